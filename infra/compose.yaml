# A Ray cluster, Prefect and MLflow on PostgreSQL, and an object store. See README.md.
name: alphacut

x-image: &image
  image: alphacut:0.1.0
  pull_policy: never
  init: true
  restart: unless-stopped

x-store: &store
  AWS_ACCESS_KEY_ID: alphacut
  AWS_SECRET_ACCESS_KEY: ${STORE_PASSWORD:?set it in infra/.env}
  AWS_DEFAULT_REGION: us-east-1
  AWS_ENDPOINT_URL: http://store:8333

x-ray: &ray
  RAY_AUTH_MODE: token
  RAY_AUTH_TOKEN: ${RAY_TOKEN:?set it in infra/.env}

x-driver: &driver
  <<: [*ray, *store]
  RAY_ADDRESS: ray-head:6379
  PREFECT_API_URL: http://prefect:4200/api
  PREFECT_API_AUTH_STRING: alphacut:${PREFECT_PASSWORD:?set it in infra/.env}
  PREFECT_UI_URL: http://127.0.0.1:4200
  MLFLOW_TRACKING_URI: http://mlflow:5000

x-patience: &patience
  interval: 5s
  retries: 30

services:
  # Studies are run here. It solves nothing itself, so the driver keeps its cores.
  ray-head:
    <<: *image
    command: ray start --head --port=6379 --num-cpus=0 --include-dashboard=false --block
    environment: *driver
    shm_size: 2gb
    volumes:
      - ${STUDIES:-../configs}:/studies:ro
    healthcheck:
      <<: *patience
      test: [CMD, ray, health-check]
    depends_on:
      prefect: {condition: service_healthy}
      mlflow: {condition: service_healthy}

  # Workers get no volume and no credentials for the store: all they need comes through Ray.
  ray-worker:
    <<: *image
    command: ray start --address=ray-head:6379 --num-cpus=${WORKER_CORES:-2} --block
    environment: *ray
    shm_size: 2gb
    deploy:
      replicas: ${WORKERS:-2}
    depends_on:
      ray-head: {condition: service_healthy}

  # A driver must sit on a node of the cluster, so this joins as one with no cores to offer.
  scheduler:
    <<: *image
    profiles: [schedule]
    command:
      - sh
      - -c
      - >-
        ray start --address=ray-head:6379 --num-cpus=0 &&
        exec alphacut serve $$SCHEDULED --out s3://results/scheduled
    working_dir: /studies
    stop_grace_period: 30s  # to cancel the current runs and pause the schedules
    environment:
      <<: *driver
      SCHEDULED: ${SCHEDULED:-}
    shm_size: 2gb
    volumes:
      - ${STUDIES:-../configs}:/studies:ro
    depends_on:
      ray-head: {condition: service_healthy}

  prefect:
    <<: *image
    command: prefect server start --host 0.0.0.0 --port 4200
    environment:
      PREFECT_SERVER_API_AUTH_STRING: alphacut:${PREFECT_PASSWORD:?set it in infra/.env}
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://alphacut:${POSTGRES_PASSWORD:?set it in infra/.env}@postgres/prefect
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /home/alphacut/prefect-ui
    ports:
      - 127.0.0.1:4200:4200
    healthcheck:
      <<: *patience
      test: [CMD, wget, -qO-, "http://127.0.0.1:4200/api/health"]
    depends_on:
      postgres: {condition: service_healthy}

  mlflow:
    <<: *image
    command: >-
      mlflow server --host 0.0.0.0 --port 5000 --workers 2
      --allowed-hosts mlflow:5000,127.0.0.1:5000,localhost:5000
      --artifacts-destination s3://mlflow
    environment:
      <<: *store
      MLFLOW_BACKEND_STORE_URI: postgresql+psycopg2://alphacut:${POSTGRES_PASSWORD:?set it in infra/.env}@postgres/mlflow
    ports:
      - 127.0.0.1:5000:5000
    healthcheck:
      <<: *patience
      test: [CMD, wget, -qO-, "http://127.0.0.1:5000/health"]
    depends_on:
      postgres: {condition: service_healthy}
      buckets: {condition: service_completed_successfully}

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: alphacut
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in infra/.env}
      POSTGRES_DB: prefect
    configs:
      - source: second-database
        target: /docker-entrypoint-initdb.d/mlflow.sql
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *patience
      test: [CMD, pg_isready, --host=127.0.0.1, --username=alphacut, --dbname=mlflow]

  store:
    image: chrislusf/seaweedfs:4.00
    restart: unless-stopped
    command: server -dir=/data -s3 -volume.max=100 -master.volumeSizeLimitMB=1024
    environment: *store
    ports:
      - 127.0.0.1:8333:8333
    volumes:
      - store:/data

  buckets:
    <<: *image
    restart: on-failure
    environment:
      <<: *store
      AWS_MAX_ATTEMPTS: "10"
    command:
      - python
      - -c
      - |
        import boto3
        s3 = boto3.client("s3")
        made = {bucket["Name"] for bucket in s3.list_buckets().get("Buckets", [])}
        for name in {"results", "mlflow"} - made:
            s3.create_bucket(Bucket=name)
    depends_on: [store]

configs:
  second-database:
    content: CREATE DATABASE mlflow;

volumes:
  postgres:
  store:
