{{- if .Values.networkPolicy.enabled }}
{{- $all := include "pitwise.labels" (dict "root" .) }}
{{- $orchestrator := include "pitwise.labels" (dict "root" . "name" "orchestrator") }}
# Only the orchestrator may call a Pitwise pod...
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "pitwise.name" (dict "root" . "name" "all") }}
  labels: {{- $all | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- $all | nindent 6 }}
  policyTypes: [Ingress{{ if .Values.networkPolicy.egress }}, Egress{{ end }}]
  ingress:
    - from:
        - podSelector:
            matchLabels: {{- $orchestrator | nindent 14 }}
      ports: [{port: 50051}]
  {{- with .Values.networkPolicy.egress }}
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    - to:
        - podSelector:
            matchLabels: {{- $all | nindent 14 }}
      ports: [{port: 50051}]
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- with .Values.networkPolicy.clients }}
---
# ...and clients may call the orchestrator.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "pitwise.name" (dict "root" $ "name" "clients") }}
  labels: {{- $all | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- $orchestrator | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - from: {{ toJson . }}
      ports: [{port: 50051}]
{{- end }}
{{- end }}
