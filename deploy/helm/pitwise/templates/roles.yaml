{{- $orchestrator := include "pitwise.name" (dict "root" . "name" "orchestrator") }}
{{- $labels := include "pitwise.labels" (dict "root" .) }}
{{- range $name := list "orchestrator" "worker" }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "pitwise.name" (dict "root" $ "name" $name) }}
  labels: {{- $labels | nindent 4 }}
  annotations: {{ toJson $.Values.serviceAccountAnnotations }}
{{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $orchestrator }}
  labels: {{- $labels | nindent 4 }}
rules:
  - {apiGroups: [""], resources: [pods], verbs: [list]}
  {{- if .Values.largeSteps.enabled }}
  - {apiGroups: [batch], resources: [jobs], verbs: [create, list, delete]}
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $orchestrator }}
  labels: {{- $labels | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $orchestrator }}}
subjects:
  - {kind: ServiceAccount, name: {{ $orchestrator }}, namespace: {{ .Release.Namespace | quote }}}
