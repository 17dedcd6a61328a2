import pytest
from stormy_project import AUTO, FORMULA, Inputs, Morning


@pytest.fixture(scope="session")
def automatic(tmp_path_factory):
    """The sound inputs of a project with the automatic model, and their morning."""
    inputs = Inputs.sound(AUTO)
    return inputs, Morning.of(inputs, tmp_path_factory.mktemp("automatic") / "project")


@pytest.fixture(scope="session")
def formula(tmp_path_factory):
    """The same with a formula, which is quicker to fit again."""
    inputs = Inputs.sound(FORMULA)
    return inputs, Morning.of(inputs, tmp_path_factory.mktemp("formula") / "project")
