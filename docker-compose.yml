# docker compose up --scale worker=8
#
# dask's ports run any code that is sent to them, and every account on the host can reach a
# container's ports, published or not. So the cluster talks only to holders of a key of its own.
name: shearsweep

x-common: &common
  image: shearsweep:local
  pull_policy: never
  init: true
  restart: unless-stopped

x-tls: &tls
  DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "true"
  DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /keys/cluster.pem
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /keys/cluster.pem
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT: /keys/cluster.pem
  DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT: /keys/cluster.pem

x-health: &health
  interval: 15s
  timeout: 10s
  retries: 4
  start_period: 60s

services:
  key:
    <<: *common
    build:
      context: .
      dockerfile: deploy/Dockerfile
    command: [shearsweep, cluster-key, /keys/cluster.pem]
    pull_policy: build
    restart: "no"
    volumes:
      - keys:/keys

  scheduler:
    <<: *common
    command: [dask, scheduler, --host, "tls://0.0.0.0:8786", --dashboard-address, "0.0.0.0:8787"]
    environment:
      <<: *tls
      # The dashboard asks for no token, so it has the plots, and no logs, stacks or proxy.
      DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES: >-
        ["distributed.http.health", "distributed.http.statics",
        "distributed.http.scheduler.prometheus"]
    volumes:
      - keys:/keys:ro
    depends_on:
      key:
        condition: service_completed_successfully
    ports:
      - 127.0.0.1:8787:8787
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]

  service:
    <<: *common
    command: [shearsweep, serve]
    environment:
      <<: *tls
      SHEARSWEEP_CATALOGUE: /catalogue/catalogue.sqlite  # where workers cannot read the tokens
      SHEARSWEEP_MOVE_CATALOGUE: "true"
      SHEARSWEEP_HOST: 0.0.0.0
      SHEARSWEEP_PORT: "8000"
      SHEARSWEEP_SCHEDULER: tls://scheduler:8786
      SHEARSWEEP_DASHBOARD_URL: http://127.0.0.1:8787/status
      # Every account on the host can reach the port, so the first start prints a link to sign in.
      SHEARSWEEP_FIRST_TOKEN: admin
    ports:
      - 127.0.0.1:8000:8000
    volumes:
      - data:/data
      - catalogue:/catalogue
      - keys:/keys:ro
    depends_on: [scheduler]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health')"]

  worker:
    <<: *common
    command: [shearsweep, worker, "tls://scheduler:8786", --workers, "1"]
    environment: *tls
    volumes:
      - data:/data
      - keys:/keys:ro
    depends_on: [scheduler]
    deploy:
      replicas: 2
    healthcheck:
      <<: *health
      # Workers restart by themselves, so what can be wrong is their way to the scheduler.
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://scheduler:8787/health')"]

volumes:
  data:
  catalogue:
  keys:
