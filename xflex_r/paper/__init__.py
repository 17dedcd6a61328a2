"""The paper's simulations, and the conventions of its authors' package, xflex4cast."""
