# docker compose up --build --scale worker=3
x-stratprice: &stratprice
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 15s
  cap_drop: [ALL]
  depends_on:
    redis:
      condition: service_healthy

services:
  # Not published, and on a network that only the API and the workers join.
  redis:
    image: redis:7.4-bookworm
    networks: [store]
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --save, "", --maxmemory-policy, noeviction]
    restart: unless-stopped
    volumes:
      - jobs:/data
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 3s
      retries: 5
      start_period: 60s

  api:
    <<: *stratprice
    command: [stratprice, serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    networks: [default, store]
    # The API answers to its own host name, which is how other containers call it.
    hostname: api
    environment:
      STRATPRICE_REDIS_URL: redis://redis:6379
      STRATPRICE_API_KEYS: ${STRATPRICE_API_KEYS:-}
      STRATPRICE_ALLOWED_HOSTS: ${STRATPRICE_ALLOWED_HOSTS:-}
      STRATPRICE_ALLOWED_ORIGINS: ${STRATPRICE_ALLOWED_ORIGINS:-}
    # Set STRATPRICE_API_KEYS before publishing this beyond loopback.
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8000/healthz', trust_env=False).raise_for_status()"]
      interval: 10s
      timeout: 5s
      retries: 3
      start_period: 30s

  worker:
    <<: *stratprice
    command: [stratprice, worker]
    networks: [store]
    environment:
      STRATPRICE_REDIS_URL: redis://redis:6379
      STRATPRICE_WORKERS: ${STRATPRICE_WORKERS:-}
    healthcheck:
      test: [CMD, stratprice, worker-health]
      interval: 15s
      timeout: 10s
      retries: 3
      start_period: 120s

networks:
  store:
    internal: true

volumes:
  jobs:
