# The app and the gateway share one network namespace. The app listens on 127.0.0.1 there, so only the gateway can
# reach it, and it can reach the helper. Put the three secrets in secrets/, readable by user 10001.
services:
  # Owns the namespace and does nothing else, so that the other two can restart without losing each other.
  # Restart those by name: `docker compose restart gateway`.
  network:
    build: ../..
    entrypoint: [sleep, infinity]
    init: true
    healthcheck: {disable: true}
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped   # It never exits; this brings it back after a reboot.
    ports: ["8080:8080"]

  gateway:
    build: ../..
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    stop_grace_period: 30s
    network_mode: service:network
    volumes:
      # Replace the config by renaming a finished file over it, since a half-written one can be valid.
      # A mount of the file alone would go on showing the old one.
      - ./config:/etc/suitegate:ro
      - data:/data
    secrets: [gateway_secret, client_id, client_secret]

  app:
    image: your-app
    network_mode: service:network
    restart: unless-stopped

volumes:
  data:

secrets:
  gateway_secret: {file: secrets/gateway_secret}
  client_id: {file: secrets/client_id}
  client_secret: {file: secrets/client_secret}
