site_name: fbsde-bench
site_description: A benchmark for deep-learning solvers of stochastic control problems driven by FBSDEs
strict: true
exclude_docs: /hooks/

nav:
  - Home: index.md
  - Learn:
      - The problems and the ideas: concepts.md
      - Installing: install.md
      - Tutorial: tutorial.md
      - Methods: methods.md
      - Scores: scores.md
      - Findings: findings.md
  - Use:
      - Running: running.md
      - Grids: grids.md
      - Tuning and ranking: tuning.md
      - Cluster: cluster.md
      - Results: results.md
      - Reports: reports.md
      - Verify: verify.md
  - Extend:
      - Add a problem: add-a-problem.md
      - Add a solver: add-a-solver.md
      - The functions of xp: xp.md
      - Contributing: contributing.md
  # hooks/generated.py adds a page for each problem and for each public module to these two.
  - Problems:
      - Overview: problems.md
  - Python API:
      - Overview: api.md

validation:
  nav:
    omitted_files: warn
  links:
    anchors: warn
    absolute_links: warn
    unrecognized_links: warn

theme:
  name: material
  font: false
  palette:
    primary: blue grey
    accent: indigo
  features: [navigation.footer, content.code.copy]

extra:
  generator: false
  # Without a file of this name, the offline plugin would fetch one from the network.
  polyfills: [assets/iframe-worker.js]
extra_css: [assets/manual.css]

hooks:
  - docs/hooks/generated.py
  - docs/hooks/outside_links.py
  - docs/hooks/mathematics.py
  - docs/hooks/table_pipes.py

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [., problems, plugins, reports]
          options:
            extensions: [docs/hooks/grouped_names.py]
            # A group of names is not one of the signature's.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            members_order: source
            merge_init_into_class: true
            docstring_section_style: list
            separate_signature: true
            show_signature_annotations: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_labels: false
            line_length: 80

markdown_extensions:
  - tables
  - toc:
      permalink: true
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format {kwds: {which: generic}}
