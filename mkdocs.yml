# `make docs` builds the site into site/. The build needs no network, and any warning fails it.
site_name: qsim-codes
strict: true
use_directory_urls: false  # so that the pages open straight from the disk

nav:
  - Home: index.md  # README.md
  - Tutorial:
      - From a code to a figure: tutorial.md
      - Concepts: concepts.md
  - How-to:
      - Run a sweep: sweeps.md
      - Cost a CCZ factory: factory.md
      - Post-select: postselection.md
      - Estimate very low error rates: rare-events.md
      - Write a study file: studies.md
      - Run on a cluster: clusters.md
      - Choose how to measure checks: extraction.md
      - Choose a decoder: decoders.md
      - Load your own check matrices: matrices.md
      - Simulate a sparse code: sparse.md
      - Use any code with a CCZ: gates.md
      - Search for codes: search.md
      - Distill magic states: distillation.md
      - Work with sinter: sinter.md
      - Export to other SDKs: sdks.md
      - Extend the package: extending.md
  - Reference:
      - Commands: commands.md
      - Experiments and noise: noise.md
      - Constructions: constructions.md
      - Punctured products: punctured.md
      - Distance: distance.md
      - Expansion and soundness: expansion.md
      - The staircase decoder: staircase.md
      - File formats: formats.md
      - Limits: limits.md
      - Architecture: architecture.md
      - The paper: paper.md
      - Python API: api/index.md  # and a page for each module
  - Results:
      - Factories compared: factory-study.md
      - Logical error rates: performance.md
      - Circuit-level noise: circuit-level.md
      - Distillation compared: distillation-study.md

validation:
  omitted_files: warn  # a page that is missing from the navigation
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - docs/site/repository_files.py
  - docs/site/api_reference.py
exclude_docs: |
  /site/*
  !/site/style.css
watch: [README.md, qsim_codes]

theme:
  name: material
  font: false  # the reader's own fonts, so that no page loads anything from the network
  features: [content.code.copy, navigation.indexes, navigation.sections, navigation.footer]
extra_css: [site/style.css]

markdown_extensions:
  - attr_list
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              warn_missing_types: false
              warn_unknown_params: false  # tests/test_docstrings.py checks the arguments
            filters: ["!^_"]
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 88
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
