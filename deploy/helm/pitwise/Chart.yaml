apiVersion: v2
name: pitwise
description: Open-pit mine planning with proven bounds
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.27.0-0"
