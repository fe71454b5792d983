site_name: pyslab
use_directory_urls: false
strict: true
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [manual.css]
hooks: [docs/equations.py]
markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}

nav:
  - Start: index.md
  - Tutorials: [the-paper.md, your-own-sample.md, a-fit.md, earthquake-cycles.md]
  - How to: [choosing.md, fitting.md, studies.md, convergence.md, showing.md, running.md, clusters.md, upgrading.md]
  - Reference:
      [model.md, measurements.md, stepping.md, settings.md, gallery.md, commands.md, api.md, file-format.md, architecture.md]
  - Evidence: [verification.md, validation.md, accuracy.md, performance.md]
