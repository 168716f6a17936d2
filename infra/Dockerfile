# One image for Ray's nodes, the driver, Prefect and MLflow. From the top of the checkout:
#   docker build -f infra/Dockerfile -t alphacut:0.1.0 .
FROM python:3.11-slim-bookworm

# KubeRay's health probes call wget.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/*

# ray[default] brings the autoscaler's and the probes' needs; psycopg2 is for MLflow on PostgreSQL.
COPY . /source
# hadolint ignore=DL3013
RUN pip install --no-cache-dir -c /source/constraints.txt "/source[s3]" "ray[default]" psycopg2-binary \
    && rm -rf /source

# No telemetry, and one thread for each worker, since Ray gives each core a worker of its own.
ENV DO_NOT_TRACK=1 \
    MLFLOW_DISABLE_TELEMETRY=true \
    MLFLOW_MODEL_CATALOG_URI="" \
    MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    RAY_USAGE_STATS_ENABLED=0 \
    OPENBLAS_NUM_THREADS=1 \
    POLARS_MAX_THREADS=1

# Without this file, Ray's API server asks cloud metadata addresses where it is running.
RUN useradd --create-home --uid 1000 alphacut \
    && echo '{}' > /home/alphacut/ray_bootstrap_config.yaml
USER 1000
WORKDIR /home/alphacut
CMD ["alphacut", "--help"]
