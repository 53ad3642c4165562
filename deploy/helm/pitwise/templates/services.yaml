{{- range $name, $own := .Values.services }}
{{- $config := mergeOverwrite (deepCopy $.Values.defaults) $own }}
{{- $service := dict "root" $ "name" $name "config" $config }}
{{- $fullName := include "pitwise.name" $service }}
{{- $labels := include "pitwise.labels" $service }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $fullName }}
  labels: {{- $labels | nindent 4 }}
spec:
  # No `replicas`: the autoscaler owns it, and an upgrade would conflict.
  selector:
    matchLabels: {{- $labels | nindent 6 }}
  template: {{- include "pitwise.pod" $service | nindent 4 }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $fullName }}
  labels: {{- $labels | nindent 4 }}
spec:
  {{- if ne $name "orchestrator" }}
  clusterIP: None # The orchestrator asks each pod for a free slot itself.
  {{- end }}
  selector: {{- $labels | nindent 4 }}
  ports:
    - {name: grpc, port: 50051, appProtocol: grpc}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: {{ $fullName }}
  labels: {{- $labels | nindent 4 }}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: {{ $fullName }}}
  minReplicas: {{ $config.minReplicas }}
  maxReplicas: {{ $config.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ $config.targetCpuPercent }}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ $fullName }}
  labels: {{- $labels | nindent 4 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- $labels | nindent 6 }}
{{- end }}
