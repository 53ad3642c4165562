{{- define "pitwise.largeStep" -}}
apiVersion: batch/v1
kind: Job
metadata:
  generateName: {{ include "pitwise.name" . }}-
  labels: {{- include "pitwise.labels" . | nindent 4 }}
spec:
  backoffLimit: 0
  activeDeadlineSeconds: {{ .root.Values.largeSteps.deadlineSeconds | int }}
  ttlSecondsAfterFinished: 600
  template: {{- include "pitwise.pod" . | nindent 4 }}
{{- end }}
{{- if .Values.largeSteps.enabled }}
{{- $config := mergeOverwrite (deepCopy .Values.defaults) (dict "cpu" .Values.largeSteps.cpu "slots" 1) }}
{{- $step := dict "root" . "name" "large-step" "config" $config }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "pitwise.name" $step }}
  labels: {{- include "pitwise.labels" $step | nindent 4 }}
data:
  # The orchestrator adds the service's name and the memory.
  job.json: {{ include "pitwise.largeStep" $step | fromYaml | toJson | quote }}
{{- end }}
