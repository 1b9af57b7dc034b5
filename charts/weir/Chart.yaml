apiVersion: v2
name: weir
description: A Kubernetes operator for Kafka streaming jobs
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.30.0-0'
