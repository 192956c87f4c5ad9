site_name: fes-pipeline
use_directory_urls: false  # So the built site also opens from a folder. Only its search needs a server.
exclude_docs: "*.py*"
hooks: [docs/generated_pages.py]
theme:
  name: material
  font: false  # The default loads fonts from another host.
  features: [content.code.copy, navigation.sections]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            filters: ["!^_"]
            show_root_heading: true
            show_root_full_path: false
            show_source: false
markdown_extensions: [pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true}}]
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - R and QIIME 2: r-and-qiime.md
      - Glossary: glossary.md
  - Your study:
      - Kinds of study: studies.md
      - The preset: preset.md
      - Reading a network: networks.md
      - Factors: factors.md
      - Several tables: several-tables.md
      - Comparing groups: comparing.md
      - Cohorts: cohorts.md
      - Lags: lags.md
      - Replication: replication.md
      - Clusters and many runs: clusters.md
      - From Python: python.md
  - Reference:
      - Commands: commands.md
      - Settings: settings.md
      - Inputs: inputs.md
      - Outputs: outputs.md
      - Python API: api.md
      - Method: method.md
  - Evidence:
      - Accuracy: accuracy.md
      - Validation: validation.md
      - Performance: performance.md
  - For contributors: architecture.md
