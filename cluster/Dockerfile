# This recipe has not been built. From the top of the repository:
#   docker build --file cluster/Dockerfile --tag hpcinv .
#   apptainer build hpcinv.sif docker-daemon://hpcinv:latest
# PyPI's torch brings its own CUDA libraries, so the host needs only a driver. For a V100, or a driver older than
# 580, pass --build-arg TORCH_INDEX=URL with the index of PyTorch's cu126 build.
FROM python:3.11-slim

# KubeRay's health probes call wget. Without the verbs libraries, NCCL falls back from InfiniBand to TCP.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget ibverbs-providers libibverbs1 librdmacm1 \
    && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml README.md /src/
COPY hpcinv /src/hpcinv
COPY cluster /src/cluster
COPY slurm /src/slurm
COPY sweeps /src/sweeps
ARG TORCH_INDEX
RUN if [ -n "$TORCH_INDEX" ]; then pip install --no-cache-dir --index-url "$TORCH_INDEX" torch; fi
RUN pip install --no-cache-dir /src && rm -rf /src

RUN useradd --create-home --uid 1000 hpcinv
USER 1000
# Apptainer mounts the user's home, whose ~/.local packages would replace the image's.
ENV PYTHONNOUSERSITE=1
# Ray also reports that its statistics are off, unless that report has nowhere to go.
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9
CMD ["hpcinv", "--help"]
