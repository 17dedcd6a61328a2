# ./run mkdocs build
site_name: xflex-r
site_description: Probabilistic forecasts of weather-driven faults in power networks
strict: true
use_directory_urls: false # so that site/index.html opens with no server
exclude_docs: |
  _site/*.py
  __pycache__/
hooks: [docs/_site/hooks.py]
extra_css: [_site/site.css]
watch: [xflex_r, CHANGELOG.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - Match the paper: tutorial-paper.md
      - Take a model from R: tutorial-from-r.md
      - Build a Python pipeline: tutorial-pipeline.md
      - Audit a run: tutorial-audit.md
  - Tasks:
      - Install: install.md
      - Use your own data: own-data.md
      - Set up a project: project-file.md
      - Count a fault log: fault-logs.md
      - Download weather: fetch.md
      - Fit and predict: models.md
      - Check a fit: diagnostics.md
      - Forecast from an ensemble: ensemble.md
      - Total a network: network-totals.md
      - Plan for customers and crews: customers-and-crews.md
      - Evaluate a model: evaluation.md
      - Verify and replay forecasts: verify.md
      - Run it daily: deployment.md
      - Use the image: docker.md
      - Use a cluster: clusters.md
      - Reproduce the paper: reproduction.md
      - Come from xflex4cast: xflex4cast.md
      - Contribute: contributing.md
  # The hook adds a page for each command and each package to this section.
  - Reference:
      - Overview: reference.md
      - Glossary: glossary.md
      - Commands: commands.md
      - Python API: python-api.md
      - Keys of the project file: keys.md
      - Tables: tables.md
      - Weather: weather.md
      - Checks on the inputs: screen.md
      - The page: report.md
      - The page as data: report-formats.md
      - Scores: scores.md
      - The record: record.md
      - Audits: audit.md
      - The model file: model-format.md
      - Changelog: changelog.md
  - Explanation:
      - The automatic model: auto.md
      - The method: method.md
      - Accuracy: accuracy.md
      - Speed and scale: benchmarks.md
      - The data behind the figures: data.md
      - Architecture: architecture.md

theme:
  name: material
  font: false # no font is fetched
  features:
    - content.code.copy
    - navigation.footer
    - navigation.tabs
    - navigation.top
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

markdown_extensions:
  - admonition
  - def_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # A git host's anchors, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            # Types are in the annotations, and tests/test_docstrings.py checks the arguments.
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
              warn_unknown_params: false
            extensions: [docs/_site/docstrings.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: alphabetical
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
