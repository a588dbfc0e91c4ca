site_name: fourstep
site_description: Regional travel forecasting, from a raw survey to the worth of a project
site_dir: build/manual
use_directory_urls: false # so that the site opens from disk
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
theme:
  name: material
  font: false # the site fetches nothing
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
plugins: [search]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true}}]
nav:
  - index.md
  - Tutorials: [tutorials/survey.md, tutorials/no-survey.md, tutorials/transit.md]
  - How to:
      - how-to/install.md
      - how-to/survey.md
      - how-to/census.md
      - how-to/travellers.md
      - how-to/classic.md
      - how-to/traffic.md
      - how-to/calibrate.md
      - how-to/counts.md
      - how-to/scenarios.md
      - how-to/appraise.md
      - how-to/sweeps.md
      - how-to/read-results.md
      - how-to/one-model.md
      - how-to/cluster.md
      - how-to/extend.md
  - Reference:
      - reference/glossary.md
      - reference/equivalents.md
      - reference/commands.md
      - reference/configuration.md
      - reference/zones.md
      - reference/skims.md
      - reference/network.md
      - reference/survey.md
      - reference/purposes.md
      - reference/households.md
      - reference/calibration.md
      - reference/time-of-day.md
      - reference/trucks.md
      - reference/roads.md
      - reference/transit.md
      - reference/appraisal.md
      - reference/report.md
      - reference/scenarios.md
      - reference/models.md
      - reference/families.md
      - reference/files.md
      - reference/formats.md
      - reference/feeds.md
      - reference/results.md
      - reference/python.md
      - reference/limits.md
  - Methods:
      - methods/demand.md
      - methods/service.md
      - methods/networks.md
      - methods/benefits.md
      - methods/validation.md
      - methods/performance.md
      - methods/architecture.md
      - methods/sources.md
