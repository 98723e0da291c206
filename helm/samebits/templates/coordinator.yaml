{{- $name := printf "%s-coordinator" (include "samebits.name" .) }}
{{- $labels := include "samebits.labels" . | fromYaml | merge (dict "app.kubernetes.io/component" "coordinator") | toJson }}
apiVersion: v1
kind: ConfigMap
metadata: {name: {{ $name }}, labels: {{ $labels }}}
data: {{ .Values.campaigns | toJson }}
---
apiVersion: v1
kind: Service
metadata: {name: {{ $name }}, labels: {{ $labels }}}
spec:
  selector: {{ $labels }}
  ports: [{name: http, port: 8484, targetPort: http}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: {{ $name }}, labels: {{ $labels }}}
spec:
  replicas: {{ .Values.coordinator.replicas }}
  selector: {matchLabels: {{ $labels }}}
  template:
    metadata:
      labels: {{ $labels }}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8484"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      imagePullSecrets: {{ .Values.imagePullSecrets | toJson }}
      securityContext: {fsGroup: 10001}
      containers:
        - name: coordinator
          image: {{ .Values.image | quote }}
          args:
            - coordinator
            - --keys=/keys
            - --enroll=/public/worker.pem
            {{- range .Values.coordinator.extraArgs }}
            - {{ quote . }}
            {{- end }}
            {{- range $file, $_ := .Values.campaigns }}
            {{- if hasSuffix ".toml" $file }}
            - {{ printf "/campaigns/%s" $file | quote }}
            {{- end }}
            {{- end }}
          env:
            {{- include "samebits.env" . | nindent 12 }}
            # Required, so that a pod never falls back to an SQLite file that dies with it.
            - name: SAMEBITS_DATABASE
              valueFrom: {secretKeyRef: {name: {{ .Values.secrets.coordinatorEnv }}, key: SAMEBITS_DATABASE}}
          envFrom: [{secretRef: {name: {{ .Values.secrets.coordinatorEnv }}}}]
          ports: [{name: http, containerPort: 8484}]
          livenessProbe: {httpGet: {path: /healthz, port: http}, timeoutSeconds: 5}
          readinessProbe: {httpGet: {path: /readyz, port: http}, timeoutSeconds: 5}
          resources: {{ .Values.coordinator.resources | toJson }}
          securityContext:
            {{- include "samebits.confined" . | nindent 12 }}
          volumeMounts:
            - {name: campaigns, mountPath: /campaigns}
            - {name: keys, mountPath: /keys}
            - {name: public, mountPath: /public}
            - {name: state, mountPath: /var/lib/samebits}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: campaigns, configMap: {name: {{ $name }}}}
        - {name: keys, secret: {secretName: {{ .Values.secrets.coordinatorKeys }}, defaultMode: 288}}
        - {name: public, secret: {secretName: {{ .Values.secrets.publicKeys }}}}
        - {name: state, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
