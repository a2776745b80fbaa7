# `make docs` builds this into build/site. A page that is not in `nav`, or a broken link or anchor, fails it.
site_name: dpbounds
site_description: Differentially private convex and minimax optimisation, with noise from checked theorems
site_dir: build/site
# Pages are files, so the site can be read from a folder as well as from a server.
use_directory_urls: false
strict: true

nav:
  - Start:
      - Overview: index.md
      - The guarantee: guarantee.md
      - Glossary and papers: glossary.md
  - Train a model:
      - Tutorial: tutorial.md
      - "Notebook: a private model": notebooks/private-model.ipynb
      - Models of a table: models.md
      - The private schema: private-schema.md
      - Schemas and files: files.md
      - Regression tables: regression.md
      - "Notebook: a regression table": notebooks/regression-table.ipynb
      - Estimators for arrays: estimators.md
      - Cross-validation: cross-validation.md
      - Fairness: fairness.md
      - People, not rows: people.md
      - Budgets, and a report to sign: budget.md
      - Large data: large-data.md
      - Losses and games: training.md
      - Your own loss: own-loss.md
      - Your own algorithm: own-algorithm.md
  - Check a σ:
      - Auditing a σ: audit.md
      - "Notebook: checking a σ": notebooks/check-a-sigma.ipynb
      - Auditing a formula: formulas.md
      - DP-SGD and other mechanisms: dp-sgd.md
      - Auditing code: audit-code.md
  - Write a paper:
      - Calibration: calibration.md
      - Tables and plots: tables.md
      - "Notebook: results for a paper": notebooks/results-for-a-paper.ipynb
      - Your own theorem: own-theorem.md
  - Why trust it:
      - What is proved: proofs.md
      - Architecture: architecture.md
      - How the fits work: methods.md
      - Measurements: measurements.md
  - Reference:
      - dpbounds: reference/dpbounds.md
      - dpbounds.plots: reference/plots.md
      - dpbounds.statement: reference/statement.md
      - dpbounds.parts: reference/parts.md
      - solvers: reference/solvers.md
      - solvers.tabular: reference/tabular.md
      - proofs_check: reference/proofs_check.md
      - The trusted files: reference/trusted-files.md
      - Benchmarks: project/benchmarks/README.md
      - Contributing: project/CONTRIBUTING.md

# A reader's browser must ask no other host for anything: no web fonts, no CDN, no repository widget.
theme:
  name: material
  font: false
  icon:
    logo: material/sigma-lower
  palette:
    primary: blue grey
    accent: indigo
  features: [navigation.tabs, navigation.sections, navigation.footer, toc.follow]
extra_css: [style.css]

exclude_docs: hooks/
not_in_nav: project/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - docs/hooks/notebooks.py
  - docs/hooks/listings.py
  - docs/hooks/project_files.py
  - docs/hooks/prompts.py
  - docs/hooks/maths.py
  - docs/hooks/no_requests.py

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - toc:
      permalink: true
      # Anchors keep their Greek letters, as they do where the Markdown is read unbuilt.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            # tests/test_reference.py checks the docstrings.
            docstring_options: {warnings: false}
            extensions: [griffe_inherited_docstrings]
            filters: ["!^_", "^__call__$", "!^packed$", "!^(accounted$|sought|usual_neighbours$|keeps_places$|needs_size$)"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
