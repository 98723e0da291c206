{{- if .Values.networkPolicy.enabled }}
{{- range $component := list "coordinator" "worker" }}
{{- $labels := include "samebits.labels" $ | fromYaml | merge (dict "app.kubernetes.io/component" $component) | toJson }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: {{ include "samebits.name" $ }}-{{ $component }}, labels: {{ $labels }}}
spec:
  podSelector: {matchLabels: {{ $labels }}}
  policyTypes: [Ingress, Egress]
  {{- if eq $component "coordinator" }}
  ingress:
    - ports: [{port: 8484}]
      from: {{ $.Values.networkPolicy.coordinatorFrom | toJson }}
  {{- end }}
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    - to:
        - namespaceSelector: {}
        - ipBlock: {cidr: 0.0.0.0/0, except: {{ $.Values.networkPolicy.deniedCidrs | toJson }}}
{{- end }}
{{- end }}
