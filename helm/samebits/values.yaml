# The image that deploy/build-image makes.
image: samebits:0.1.0
imagePullSecrets: []

# s3://BUCKET[/PREFIX][?endpoint=URL&region=NAME]
store: s3://samebits

# Secrets that you create; docs/deployment.md has the commands. Workers never get the coordinator's.
secrets:
  # Variables: SAMEBITS_BROKER, SAMEBITS_DATABASE, SAMEBITS_TOKEN, and S3 credentials.
  coordinatorEnv: samebits-coordinator-env
  # The files of a key directory.
  coordinatorKeys: samebits-coordinator-keys
  # Variables: SAMEBITS_BROKER, and S3 credentials.
  workerEnv: samebits-worker-env
  # worker.key
  workerKey: samebits-worker-key
  # coordinator.pem and worker.pem
  publicKeys: samebits-public-keys

# Files for the coordinator, by name. Those that end in .toml are campaigns; others may be armored keyrings.
campaigns: {}

coordinator:
  # One leads and the others stand by. The database must be PostgreSQL.
  replicas: 2
  extraArgs: []
  resources:
    requests: {cpu: 250m, memory: 512Mi}
    limits: {memory: 2Gi}

engine:
  image: docker:28-dind

# One deployment each. Builds run in the engine's container, so `memory` must hold `slots` builds of the pool's class.
pools:
  amd64-small: {arch: x86_64, class: small, slots: 2, memory: 10Gi, cpu: "2", disk: 100Gi, maxReplicas: 20}
  arm64-small: {arch: aarch64, class: small, slots: 2, memory: 10Gi, cpu: "2", disk: 100Gi, maxReplicas: 20}
  amd64-medium: {arch: x86_64, class: medium, slots: 1, memory: 18Gi, cpu: "4", disk: 100Gi, maxReplicas: 4}

workers:
  extraArgs: []
  # How long a worker may drain. Keep it above the campaigns' timeout.
  drainSeconds: 15000
  # mmdebstrap needs root and mounts. Turn this off when every campaign names a pinned image.
  bootstrap: true

# With KEDA, pools scale on waiting plus running jobs, down to zero. Without it, each has `replicas`, or 1.
keda:
  enabled: true
  cooldownSeconds: 600

networkPolicy:
  enabled: true
  # Who may reach the coordinator; anyone in the cluster if empty. KEDA and Prometheus must be among them.
  coordinatorFrom: []
  # What no pod may reach. Link-local addresses hold the nodes' cloud credentials.
  deniedCidrs: [169.254.0.0/16]
