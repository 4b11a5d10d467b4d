# docker compose up --scale worker=8
#
# The scheduler's port runs any code that is sent to it, so it is never published.
name: shearsweep

x-common: &common
  image: shearsweep:local
  pull_policy: never
  init: true
  restart: unless-stopped

x-health: &health
  interval: 15s
  timeout: 10s
  retries: 4
  start_period: 60s

services:
  scheduler:
    <<: *common
    build:
      context: .
      dockerfile: deploy/Dockerfile
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --dashboard-address, "0.0.0.0:8787"]
    ports:
      - 127.0.0.1:8787:8787
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]

  service:
    <<: *common
    command: [shearsweep, serve]
    environment:
      SHEARSWEEP_HOST: 0.0.0.0
      SHEARSWEEP_PORT: "8000"
      SHEARSWEEP_SCHEDULER: tcp://scheduler:8786
      SHEARSWEEP_DASHBOARD_URL: http://127.0.0.1:8787/status
      # That network is the containers' own; the port below reaches only this machine.
      SHEARSWEEP_ALLOW_NETWORK_WITHOUT_TOKENS: "true"
    ports:
      - 127.0.0.1:8000:8000
    volumes:
      - data:/data
    depends_on: [scheduler]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health')"]

  worker:
    <<: *common
    command: [shearsweep, worker, "tcp://scheduler:8786", --workers, "1"]
    volumes:
      - data:/data
    depends_on: [scheduler]
    deploy:
      replicas: 2
    healthcheck:
      <<: *health
      # Workers restart by themselves, so what can be wrong is their way to the scheduler.
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://scheduler:8787/health')"]

volumes:
  data:
