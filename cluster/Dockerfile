# This recipe has not been built. From the top of the repository:
#   docker build --file cluster/Dockerfile --tag hpcinv .
#   apptainer build hpcinv.sif docker-daemon://hpcinv:latest
# PyPI's torch brings its own CUDA libraries, so the host needs only a driver.
FROM python:3.11-slim

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install --yes --no-install-recommends wget && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml README.md /src/
COPY hpcinv /src/hpcinv
COPY cluster /src/cluster
COPY slurm /src/slurm
COPY sweeps /src/sweeps
RUN pip install --no-cache-dir /src && rm -rf /src

RUN useradd --create-home --uid 1000 hpcinv
USER 1000
ENV RAY_USAGE_STATS_ENABLED=0
CMD ["hpcinv", "--help"]
