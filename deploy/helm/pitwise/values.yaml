image:
  repository: pitwise # Built from deploy/Dockerfile and pushed to your registry.
  tag: "" # Default: the chart's appVersion.
  pullSecrets: []

# An existing Secret with the keys databaseUrl, workerToken and writeTokens; and optionally readTokens,
# awsAccessKeyId and awsSecretAccessKey. Workers get neither the database's URL nor the clients' tokens.
secretName: pitwise

artifacts:
  url: "" # Required: s3://BUCKET/PREFIX
  endpoint: "" # Empty for Amazon S3.
  region: us-east-1

tls:
  # An existing Secret with tls.crt, tls.key and ca.crt, valid for *.NAMESPACE.svc and for the name that
  # clients use. Empty turns TLS off, which is for a mesh that encrypts instead.
  secretName: pitwise-tls
  mutual: false # Also require a certificate from that CA of every caller. tls.crt then needs clientAuth too.

concurrentJobs: 8 # Over all replicas. About twice the solvers' slots keeps them full.
drainSeconds: 300 # How long a pod that is told to stop may finish its work. Searches then move on.
otlpEndpoint: "" # Such as http://collector:4317. Empty: nothing is sent.
env: {} # Further PITWISE_*, AWS_* or OTEL_* variables, for every service.
serviceAccountAnnotations: {} # For access to the bucket without keys.

largeSteps:
  enabled: true # A step too large for the standing workers runs as a Job with enough memory.
  cpu: 4
  deadlineSeconds: 86400

networkPolicy:
  enabled: true
  clients: [{podSelector: {}}] # Who may call the orchestrator. The default is this namespace.
  # Rules that reach PostgreSQL, S3, the API server and the collector. If given, all other egress is denied.
  egress: []

# What each service gets unless it says otherwise below. The autoscalers need metrics-server.
defaults:
  minReplicas: 1
  maxReplicas: 4
  targetCpuPercent: 70
  slots: 1 # Steps at once in one pod; they share its cores.
  cpu: 1
  memory: 4Gi
  nodeSelector: {}
  tolerations: []

services:
  orchestrator: {minReplicas: 2, memory: 1Gi}
  blockmodel: {}
  precedence: {}
  design: {}
  relaxation: {maxReplicas: 16, cpu: 2, memory: 8Gi}
  rounding: {maxReplicas: 16, cpu: 2, memory: 8Gi}
  audit: {}
  report: {}
  caving: {maxReplicas: 16, cpu: 2, memory: 8Gi}
  shovel: {cpu: 2, memory: 2Gi}
