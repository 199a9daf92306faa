# docker compose up --build --scale worker=4
x-bondbridge: &bondbridge
  build: .
  init: true
  restart: unless-stopped
  depends_on:
    redis:
      condition: service_healthy
  environment:
    BONDBRIDGE_REDIS_URL: redis://redis:6379
    # These are passed on from the shell or from .env, if set there.
    BONDBRIDGE_API_KEYS:
    BONDBRIDGE_ROOT_PATH:
    BONDBRIDGE_RESULT_TTL:
    BONDBRIDGE_MAX_QUEUE:
    BONDBRIDGE_MAX_WORK:
    BONDBRIDGE_MAX_RESULT:
    BONDBRIDGE_THREADS:
    BONDBRIDGE_JOB_TIMEOUT:

services:
  api:
    <<: *bondbridge
    command: [api]
    mem_limit: ${BONDBRIDGE_API_MEMORY:-2g}
    ports:
      - "${BONDBRIDGE_HOST:-127.0.0.1}:${BONDBRIDGE_PORT:-8000}:8000"
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as web; web.urlopen("http://127.0.0.1:8000/health", timeout=3)
      interval: 10s
      start_period: 10s

  worker:
    <<: *bondbridge
    command: [worker, --heartbeat-file, /tmp/heartbeat]
    mem_limit: ${BONDBRIDGE_WORKER_MEMORY:-2g}
    healthcheck:
      test: [CMD-SHELL, "find /tmp/heartbeat -mmin -1 | grep -q ."]
      interval: 10s
      start_period: 3m

  redis:
    image: redis:7.4-alpine
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --save, "",
              --maxmemory, "${BONDBRIDGE_REDIS_MEMORY:-2gb}", --maxmemory-policy, noeviction]
    # Keep this at twice maxmemory: accepted jobs may pass that, and rewriting the log copies pages.
    mem_limit: ${BONDBRIDGE_REDIS_CONTAINER_MEMORY:-4g}
    restart: unless-stopped
    volumes:
      - jobs:/data
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s

volumes:
  jobs:
