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
  - How to:
      - your-survey.md
      - f3.md
      - init.md
      - ties.md
      - structure.md
      - background.md
      - methods.md
      - report.md
      - viewer.md
      - relative-impedance.md
      - rock.md
      - maps.md
      - realisations.md
      - depth.md
      - clusters.md
      - cluster-setup.md
      - sweeps.md
      - upgrading.md
  - Reference:
      - project-file.md
      - arrays.md
      - api.md
      - seismic-files.md
      - well-files.md
      - outputs.md
      - benchmarks.md
      - papers.md
      - speed.md
      - architecture.md
