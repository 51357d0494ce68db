# Needs REDIS_PASSWORD and FRACEPI_API_KEYS, in the environment or in .env. See docs/tasks/deployment.md.
x-fracepi: &fracepi
  build: .
  restart: unless-stopped
  init: true
  env_file:
    - path: .env
      required: false
  stop_grace_period: 20s
  depends_on:
    redis:
      condition: service_healthy

x-store: &store
  FRACEPI_REDIS_URL: redis://:${REDIS_PASSWORD:?set it to letters and digits}@redis:6379/0

services:
  api:
    <<: *fracepi
    command: [fracepi, api]
    environment:
      <<: *store
      FRACEPI_API_KEYS: ${FRACEPI_API_KEYS:?set it to a name and a key with a colon between}
      # Inside the container these never change. FRACEPI_PORT in .env moves the published port.
      FRACEPI_HOST: 0.0.0.0
      FRACEPI_PORT: "8000"
    ports:
      - 127.0.0.1:${FRACEPI_PORT:-8000}:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz', timeout=3)"]
      interval: 15s
      timeout: 5s
      start_period: 90s

  worker:
    <<: *fracepi
    command: [fracepi, worker]
    environment:
      <<: *store
      FRACEPI_SLOTS: ${FRACEPI_SLOTS:-2}
    deploy:
      replicas: 2
    healthcheck:
      test: [CMD, fracepi, worker, --check]
      interval: 30s
      timeout: 15s
      start_period: 90s

  scheduler:
    <<: *fracepi
    command: [fracepi, scheduler]
    environment:
      <<: *store
    healthcheck:
      test: [CMD, fracepi, scheduler, --check]
      interval: 30s
      timeout: 15s
      start_period: 30s

  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory
      - "${FRACEPI_STORE_MEMORY_BYTES:-2000000000}"
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - ${REDIS_PASSWORD:?set it to letters and digits}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it to letters and digits}
    volumes:
      - store:/data
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 3s

volumes:
  store:
