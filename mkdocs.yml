site_name: saddlepath
site_description: Optimal control for economists
copyright: MIT licence
strict: true
use_directory_urls: false
hooks: [docs/site/hooks.py]
exclude_docs: site/*.py
watch: [README.md, CONTRIBUTING.md, saddlepath]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/chart-bell-curve-cumulative
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - navigation.tabs.sticky
    - search.highlight
    - toc.follow
  palette:
    - media: "(prefers-color-scheme: light)"
      primary: blue grey
      toggle: {icon: material/weather-night, name: Dark colours}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
      toggle: {icon: material/weather-sunny, name: Light colours}

extra_css: [site/style.css]
extra_javascript: [mathjax/tex-svg-full.js]

markdown_extensions:
  - attr_list
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences

plugins:
  - search:
      separator: '[\s\-–,:!=\[\]()"/._]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            line_length: 100
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - planning.md
      - replacement.md
      - A figure for a paper: figure-for-a-paper.md
      - other-tools.md
  - How to:
      - Write a model:
          - modelling.md
          - arrays.md
          - integers.md
          - events.md
          - data.md
          - errors.md
      - Use the result:
          - results.md
          - verify.md
          - analysis.md
          - simulate.md
          - sweeps.md
  - Explanation:
      - shadow-prices.md
      - accuracy.md
      - several-optima.md
      - methods.md
      - classical-methods.md
      - benchmarks.md
      - glossary.md
  - Models:
      - models.md
      - textbook.md
      - Production:
          - models/production-inventory.md
          - models/hmms.md
          - models/linear-inventory.md
          - models/arrow-karlin.md
          - models/pekelman.md
          - models/aggregate-planning.md
          - models/wagner-whitin.md
          - models/lot-sizing.md
          - models/on-off-plant.md
      - Maintenance:
          - models/maintenance-replacement.md
          - models/kamien-schwartz.md
          - models/thompson.md
          - models/machine-chain.md
          - models/keep-or-replace.md
      - Investment:
          - models/jorgenson.md
          - models/lesourne-leban.md
          - models/nerlove-arrow.md
          - models/lumpy-investment.md
          - models/technology-adoption.md
      - Saving:
          - models/ramsey.md
          - models/brock-mirman.md
          - models/skiba-growth.md
          - models/life-cycle.md
          - models/retirement.md
      - Resources:
          - models/hotelling.md
          - models/fishery.md
          - models/faustmann.md
          - models/shallow-lake.md
  - Reference:
      - Python:
          - api.md
          - reference/model.md
          - reference/result.md
          - reference/functions.md
          - reference/reports.md
          - reference/economics.md
      - command-line.md
      - solvers.md
      - data-files.md
      - file-format.md
      - bibliography.md
      - Development:
          - contributing.md
          - architecture.md
