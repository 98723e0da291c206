apiVersion: v2
name: samebits
description: A fleet that proves published binaries come from their source
type: application
version: 0.1.0
appVersion: 0.1.0
# Workers run their engine as a native sidecar, which outlives a draining worker.
kubeVersion: ">=1.29.0-0"
