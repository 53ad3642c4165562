# One host. Set the three secrets below in the environment, then:
#   docker compose -f deploy/compose.yaml up --build --scale rounding=2
# Traffic is not encrypted, so the port is published on loopback only.
name: pitwise

# A command run inside a container keeps its own jobs in the home, apart from the server's artifacts.
x-stores: &stores
  PITWISE_HOME: /tmp/home
  PITWISE_ARTIFACTS: /data/artifacts

x-service: &service
  image: pitwise:0.1.0
  pull_policy: never # The orchestrator's build makes it for all.
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  stop_grace_period: 30s
  volumes: ["data:/data", "/tmp"]
  environment:
    <<: *stores
    PITWISE_WRITE_TOKENS: ${PITWISE_WORKER_TOKEN:?set a random token for the workers}

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: pitwise
      POSTGRES_PASSWORD: ${PITWISE_DATABASE_PASSWORD:?set a password of letters and digits}
    volumes: ["jobs:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, pitwise]
      interval: 2s
      retries: 30

  orchestrator:
    <<: *service
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [serve, --insecure, --listen, "0.0.0.0:50051", orchestrator]
    ports: ["127.0.0.1:50051:50051"]
    depends_on:
      postgres: {condition: service_healthy}
    environment:
      <<: *stores
      PITWISE_DATABASE_URL: postgresql://pitwise:${PITWISE_DATABASE_PASSWORD}@postgres/pitwise
      PITWISE_WRITE_TOKENS: ${PITWISE_TOKEN:?set a random token for clients}
      PITWISE_TOKEN: ${PITWISE_WORKER_TOKEN}
      PITWISE_BLOCKMODEL_ADDRESS: blockmodel:50051
      PITWISE_PRECEDENCE_ADDRESS: precedence:50051
      PITWISE_DESIGN_ADDRESS: design:50051
      PITWISE_RELAXATION_ADDRESS: relaxation:50051
      PITWISE_ROUNDING_ADDRESS: rounding:50051
      PITWISE_AUDIT_ADDRESS: audit:50051
      PITWISE_REPORT_ADDRESS: report:50051
      PITWISE_CAVING_ADDRESS: caving:50051
      PITWISE_SHOVEL_ADDRESS: shovel:50051

  blockmodel:
    <<: *service
    command: [serve, --insecure, --listen, "0.0.0.0:50051", blockmodel]

  precedence:
    <<: *service
    command: [serve, --insecure, --listen, "0.0.0.0:50051", precedence]

  design:
    <<: *service
    command: [serve, --insecure, --listen, "0.0.0.0:50051", design]

  relaxation:
    <<: *service
    command: [serve, --insecure, --listen, "0.0.0.0:50051", relaxation]

  rounding:
    <<: *service
    command: [serve, --insecure, --listen, "0.0.0.0:50051", rounding]

  audit:
    <<: *service
    command: [serve, --insecure, --listen, "0.0.0.0:50051", audit]

  report:
    <<: *service
    command: [serve, --insecure, --listen, "0.0.0.0:50051", report]

  caving:
    <<: *service
    command: [serve, --insecure, --listen, "0.0.0.0:50051", caving]

  shovel:
    <<: *service
    command: [serve, --insecure, --listen, "0.0.0.0:50051", shovel]

volumes:
  data:
  jobs:
