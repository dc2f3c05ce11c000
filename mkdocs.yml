site_name: hpcinv
site_description: Seismic impedance inversion as a batch job
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the internet
extra_css: [tables.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/first-inversion.md
      - tutorials/files-to-volumes.md
      - tutorials/slurm-and-ray.md
      - f3.md
  - How-to guides:
      - your-survey.md
      - ties.md
      - background.md
      - choose-a-method.md
      - report.md
      - viewer.md
      - rock.md
      - maps.md
      - realisations.md
      - no-wells.md
      - depth.md
      - sweeps.md
      - clusters.md
      - cluster-setup.md
      - upgrading.md
  - Explanation:
      - how-ties-work.md
      - how-background-works.md
      - methods.md
      - how-products-work.md
  - Reference:
      - glossary.md
      - project-file.md
      - init.md
      - seismic-files.md
      - well-files.md
      - outputs.md
      - output-formats.md
      - api.md
      - arrays.md
      - benchmarks.md
      - speed.md
      - papers.md
      - architecture.md
