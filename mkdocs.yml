site_name: neurofront
site_dir: build/site
strict: true
hooks: [docs/site/hooks.py]
exclude_docs: site/*.py
extra_css: [site/style.css]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md]

# The site loads nothing from elsewhere, and its links work when it is opened as files.
use_directory_urls: false
theme: {name: readthedocs, highlightjs: false, navigation_depth: 3}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [pipeline, solver]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_toc_entry: false
            show_source: false

markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}

# Paths count from the repository's root: see docs/site/hooks.py.
nav:
  - Overview: README.md
  - Tutorials:
      - From scans to a report: docs/tutorial.md
      - Forecasts: docs/forecasts.md
  - How-to guides:
      - Run cohorts and clusters: docs/cohorts.md
      - Use the solver alone: docs/polyfk.md
      - Add capacity, clearance or connections: docs/terms.md
      - Recompute the paper: docs/paper.md
      - Contribute: CONTRIBUTING.md
  - Reference:
      - Configuration: docs/configuration.md
      - Images and meshes: docs/inputs.md
      - PET: docs/pet.md
      - Tables and atlases: docs/tables.md
      - Results: docs/results.md
      - neurofront in Python: docs/api/neurofront.md
      - polyfk in Python: docs/api/polyfk.md
      - Glossary: docs/glossary.md
      - Changelog: CHANGELOG.md
  - Explanation:
      - Limits: docs/limits.md
      - Method: docs/method.md
      - The statistical model: docs/inference.md
      - Validation: docs/validation.md
      - Accuracy: docs/accuracy.md
      - Performance: docs/performance.md
      - Architecture: docs/architecture.md
