{{- range $id, $pool := .Values.pools }}
{{- $name := printf "%s-%s" (include "samebits.name" $) $id }}
{{- $labels := include "samebits.labels" $ | fromYaml | merge (dict "app.kubernetes.io/component" "worker" "samebits/pool" $id) | toJson }}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: {{ $name }}, labels: {{ $labels }}}
spec:
  {{- if not $.Values.keda.enabled }}
  replicas: {{ dig "replicas" 1 $pool }}
  {{- end }}
  selector: {matchLabels: {{ $labels }}}
  template:
    metadata: {labels: {{ $labels }}}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      imagePullSecrets: {{ $.Values.imagePullSecrets | toJson }}
      terminationGracePeriodSeconds: {{ int $.Values.workers.drainSeconds }}
      nodeSelector: {{ merge (dict "kubernetes.io/arch" (eq $pool.arch "x86_64" | ternary "amd64" "arm64")) ($pool.nodeSelector | default dict) | toJson }}
      tolerations: {{ $pool.tolerations | default list | toJson }}
      securityContext: {fsGroup: 10001}
      initContainers:
        - name: engine
          image: {{ $.Values.engine.image | quote }}
          restartPolicy: Always
          # It listens on no port, and its containers have no network.
          args: [dockerd, "--host=unix:///engine/docker.sock", --group=10001, --bridge=none, --iptables=false]
          startupProbe:
            exec: {command: [docker, "--host=unix:///engine/docker.sock", version]}
            periodSeconds: 2
            failureThreshold: 60
          resources:
            requests: {cpu: {{ quote $pool.cpu }}, memory: {{ quote $pool.memory }}, ephemeral-storage: {{ quote $pool.disk }}}
          securityContext: {privileged: true}
          volumeMounts:
            - {name: socket, mountPath: /engine}
            - {name: images, mountPath: /var/lib/docker}
      containers:
        - name: worker
          image: {{ $.Values.image | quote }}
          args:
            - worker
            - --engine=unix:///engine/docker.sock
            - --key=/key/worker.key
            - --coordinator-key=/public/coordinator.pem
            - --target={{ $pool.arch }}
            - --class={{ $pool.class }}
            - --slots={{ $pool.slots }}
            {{- range $.Values.workers.extraArgs }}
            - {{ quote . }}
            {{- end }}
          env:
            {{- include "samebits.env" $ | nindent 12 }}
          envFrom: [{secretRef: {name: {{ $.Values.secrets.workerEnv }}}}]
          resources:
            requests: {cpu: 250m, memory: 1Gi}
          securityContext:
            {{- if $.Values.workers.bootstrap }}
            runAsUser: 0
            privileged: true
            {{- else }}
            {{- include "samebits.confined" $ | nindent 12 }}
            {{- end }}
          volumeMounts:
            - {name: socket, mountPath: /engine}
            - {name: key, mountPath: /key}
            - {name: public, mountPath: /public}
            - {name: state, mountPath: /var/lib/samebits}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: key, secret: {secretName: {{ $.Values.secrets.workerKey }}, defaultMode: 288}}
        - {name: public, secret: {secretName: {{ $.Values.secrets.publicKeys }}}}
        {{- range list "socket" "images" "state" "tmp" }}
        - {name: {{ . }}, emptyDir: {}}
        {{- end }}
{{- if $.Values.keda.enabled }}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata: {name: {{ $name }}, labels: {{ $labels }}}
spec:
  scaleTargetRef: {name: {{ $name }}}
  minReplicaCount: {{ $pool.minReplicas | default 0 }}
  maxReplicaCount: {{ $pool.maxReplicas }}
  cooldownPeriod: {{ int $.Values.keda.cooldownSeconds }}
  triggers:
    # The broker holds only a window of the waiting jobs and none of the running ones, so the coordinator is asked.
    - type: metrics-api
      metadata:
        url: http://{{ include "samebits.name" $ }}-coordinator.{{ $.Release.Namespace }}.svc:8484/api/samebits/v1/demand?routes={{ $pool.arch }}.{{ $pool.class }}
        valueLocation: jobs
        targetValue: {{ quote $pool.slots }}
{{- end }}
{{- end }}
