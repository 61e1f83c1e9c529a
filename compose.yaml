# Not tested: see docs/guides/deploy.md.
x-msats: &msats
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  environment:
    DATABASE_URL: postgresql://msats@database/msats
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    CELERY_BROKER_URL: redis://broker:6379/0
    MSATS_PUBLIC_URL: ${MSATS_PUBLIC_URL:-}
    MSATS_CLIENT_CERTIFICATES: ${MSATS_CLIENT_CERTIFICATES:-}
    MSATS_SANDBOX: ${MSATS_SANDBOX:-}
  volumes:
    - home:/var/lib/open-msats
  depends_on:
    database: { condition: service_healthy }
    broker: { condition: service_started }

services:
  web:
    <<: *msats
    command: web --host 0.0.0.0
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]
      start_period: 60s
  worker:
    <<: *msats
    command: worker
  scheduler:
    <<: *msats
    command: scheduler

  database:
    image: postgres:18
    restart: unless-stopped
    shm_size: 1gb
    # A failed statement can hold a customer's details, so is kept out of the log.
    command: -c log_min_error_statement=panic -c log_error_verbosity=terse -c max_connections=200
    environment:
      POSTGRES_USER: msats
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    volumes:
      - database:/var/lib/postgresql
    healthcheck:
      test: pg_isready --host 127.0.0.1 --username msats
      interval: 2s
      retries: 60
  broker:
    image: valkey/valkey:9
    restart: unless-stopped
    # The database is the queue of record.
    command: [valkey-server, --save, ""]

volumes:
  home:
  database:
