services:
  quorum:
    build: .
    init: true
    restart: unless-stopped
    env_file: .env
    # These win over .env.
    environment:
      HOST: 0.0.0.0
      PORT: "3000"
      MONGODB_URI: mongodb://quorum:${MONGO_PASSWORD}@mongo/quorum?authSource=admin
    # For a model server on the host.
    extra_hosts:
      - host.docker.internal:host-gateway
    ports:
      - 127.0.0.1:3000:3000
    # SHUTDOWN_GRACE_SECONDS, and time for the last edits.
    stop_grace_period: 30s
    depends_on:
      mongo:
        condition: service_healthy

  mongo:
    # A volume opens only in the series that wrote it: see docs/reference/installation.md before changing this.
    image: mongo:${MONGO_VERSION:-8.0}
    restart: unless-stopped
    environment:
      MONGO_INITDB_ROOT_USERNAME: quorum
      MONGO_INITDB_ROOT_PASSWORD: ${MONGO_PASSWORD:?set it in .env, with letters and digits only}
      # The image sets 0, which turns on per-CPU caches. With those, MongoDB 8 refuses Linux 6.19 to 7.0.13.
      GLIBC_TUNABLES: glibc.pthread.rseq=1
    volumes:
      - mongo:/data/db
    healthcheck:
      # By name: during its first set-up, the server listens on loopback alone.
      test: [CMD, mongosh, --quiet, --host, mongo, --eval, "db.adminCommand('ping')"]
      interval: 10s
      timeout: 10s
      start_period: 60s

volumes:
  mongo:
