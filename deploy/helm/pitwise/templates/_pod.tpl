{{/* Each of these takes a dict of `root` and `name`, the service's; the pod also takes its `config`. */}}

{{- define "pitwise.name" -}}
{{ .root.Release.Name | trunc 40 | trimSuffix "-" }}-{{ .name }}
{{- end }}

{{- define "pitwise.labels" -}}
app.kubernetes.io/name: pitwise
app.kubernetes.io/instance: {{ .root.Release.Name | quote }}
{{- with .name }}
app.kubernetes.io/component: {{ . }}
{{- end }}
{{- end }}

{{- define "pitwise.secretVariable" -}}
- name: {{ .variable }}
  valueFrom:
    secretKeyRef: {name: {{ .root.Values.secretName | quote }}, key: {{ .key }}, optional: {{ .optional | default false }}}
{{- end }}

{{- define "pitwise.settings" -}}
{{- $values := .root.Values }}
PITWISE_HOME: /tmp/home
PITWISE_ARTIFACTS: {{ required "artifacts.url must be s3://BUCKET/PREFIX" $values.artifacts.url | quote }}
PITWISE_DRAIN_SECONDS: {{ $values.drainSeconds | int | quote }}
PITWISE_SLOTS: {{ .config.slots | quote }}
AWS_REGION: {{ $values.artifacts.region | quote }}
{{- with $values.artifacts.endpoint }}
AWS_ENDPOINT: {{ . | quote }}
AWS_ALLOW_HTTP: {{ hasPrefix "http://" . | quote }}
{{- end }}
{{- with $values.otlpEndpoint }}
OTEL_EXPORTER_OTLP_ENDPOINT: {{ . | quote }}
{{- end }}
{{- if $values.tls.secretName }}
PITWISE_TLS_CERT: /etc/pitwise/tls/tls.crt
PITWISE_TLS_KEY: /etc/pitwise/tls/tls.key
PITWISE_TLS_CA: /etc/pitwise/tls/ca.crt
{{- if $values.tls.mutual }}
PITWISE_TLS_CLIENT_CA: /etc/pitwise/tls/ca.crt
{{- end }}
{{- end }}
{{- if eq .name "orchestrator" }}
PITWISE_NAMESPACE: {{ .root.Release.Namespace | quote }}
PITWISE_CONCURRENT_JOBS: {{ $values.concurrentJobs | quote }}
{{- if $values.largeSteps.enabled }}
PITWISE_LARGE_STEP_TEMPLATE: /etc/pitwise/large-step/job.json
{{- end }}
{{- range $worker, $_ := omit $values.services "orchestrator" }}
PITWISE_{{ upper $worker }}_ADDRESS: {{ include "pitwise.name" (dict "root" $.root "name" $worker) }}.{{ $.root.Release.Namespace }}.svc:50051
{{- end }}
{{- end }}
{{- end }}

{{- define "pitwise.pod" -}}
{{- $root := .root }}
{{- $values := $root.Values }}
{{- $orchestrates := eq .name "orchestrator" }}
{{- $startsJobs := and $orchestrates $values.largeSteps.enabled -}}
metadata:
  labels: {{- include "pitwise.labels" . | nindent 4 }}
spec:
  serviceAccountName: {{ include "pitwise.name" (dict "root" $root "name" (ternary "orchestrator" "worker" $orchestrates)) }}
  automountServiceAccountToken: {{ $orchestrates }}
  enableServiceLinks: false
  restartPolicy: {{ ternary "Never" "Always" (eq .name "large-step") }}
  terminationGracePeriodSeconds: {{ add $values.drainSeconds 15 }}
  imagePullSecrets: {{ toJson $values.image.pullSecrets }}
  nodeSelector: {{ toJson .config.nodeSelector }}
  tolerations: {{ toJson .config.tolerations }}
  securityContext:
    runAsNonRoot: true
    runAsUser: 10001
    fsGroup: 10001
    seccompProfile: {type: RuntimeDefault}
  containers:
    - name: pitwise
      image: {{ printf "%s:%s" $values.image.repository ($values.image.tag | default $root.Chart.AppVersion | toString) | quote }}
      args:
        - serve
        - --listen=0.0.0.0:50051
        - --health-listen=0.0.0.0:50052
        {{- if not $values.tls.secretName }}
        - --insecure
        {{- end }}
        {{- if ne .name "large-step" }}
        - {{ .name }}
        {{- end }}
      ports:
        - {name: grpc, containerPort: 50051}
        - {name: health, containerPort: 50052}
      env:
        {{- range $variable, $value := mergeOverwrite (include "pitwise.settings" . | fromYaml) $values.env }}
        - {name: {{ $variable }}, value: {{ $value | quote }}}
        {{- end }}
        {{- $secrets := dict "AWS_ACCESS_KEY_ID" "awsAccessKeyId" "AWS_SECRET_ACCESS_KEY" "awsSecretAccessKey" }}
        {{- if $orchestrates }}
        {{- $_ := merge $secrets (dict "PITWISE_DATABASE_URL" "databaseUrl" "PITWISE_TOKEN" "workerToken" "PITWISE_WRITE_TOKENS" "writeTokens" "PITWISE_READ_TOKENS" "readTokens") }}
        - name: PITWISE_POD_NAME
          valueFrom: {fieldRef: {fieldPath: metadata.name}}
        {{- else }}
        {{- $_ := set $secrets "PITWISE_WRITE_TOKENS" "workerToken" }}
        {{- end }}
        {{- range $variable, $key := $secrets }}
        {{- $optional := or (hasPrefix "aws" $key) (eq $key "readTokens") }}
        {{- include "pitwise.secretVariable" (dict "root" $root "variable" $variable "key" $key "optional" $optional) | nindent 8 }}
        {{- end }}
      # The limits also tell the process how many threads and how large a step to take on.
      resources:
        requests: {cpu: {{ .config.cpu | quote }}, memory: {{ .config.memory | quote }}}
        limits: {cpu: {{ .config.cpu | quote }}, memory: {{ .config.memory | quote }}}
      startupProbe: {grpc: {port: 50052}, periodSeconds: 2, failureThreshold: 150}
      readinessProbe: {grpc: {port: 50052}, periodSeconds: 5, timeoutSeconds: 5}
      livenessProbe: {grpc: {port: 50052}, periodSeconds: 20, timeoutSeconds: 15, failureThreshold: 6}
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: {drop: [ALL]}
      volumeMounts:
        - {name: scratch, mountPath: /tmp}
        {{- if $values.tls.secretName }}
        - {name: tls, mountPath: /etc/pitwise/tls, readOnly: true}
        {{- end }}
        {{- if $startsJobs }}
        - {name: large-step, mountPath: /etc/pitwise/large-step, readOnly: true}
        {{- end }}
  volumes:
    - {name: scratch, emptyDir: {}}
    {{- with $values.tls.secretName }}
    - {name: tls, secret: {secretName: {{ . | quote }}}}
    {{- end }}
    {{- if $startsJobs }}
    - {name: large-step, configMap: {name: {{ include "pitwise.name" (dict "root" $root "name" "large-step") }}}}
    {{- end }}
{{- end }}
