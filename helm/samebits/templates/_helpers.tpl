{{- define "samebits.name" -}}
{{ .Release.Name | trunc 30 | trimSuffix "-" }}
{{- end }}

{{- define "samebits.labels" -}}
app.kubernetes.io/name: samebits
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "samebits.env" -}}
- {name: SAMEBITS_STORE, value: {{ .Values.store | quote }}}
- {name: SAMEBITS_JSON_LOGS, value: "true"}
- {name: AWS_EC2_METADATA_DISABLED, value: "true"}
{{- end }}

{{- define "samebits.confined" -}}
runAsNonRoot: true
allowPrivilegeEscalation: false
readOnlyRootFilesystem: true
capabilities: {drop: [ALL]}
seccompProfile: {type: RuntimeDefault}
{{- end }}
