# Needs Kubernetes 1.30 or later, a PostGIS, and the secret "quadrat". See docs/deploying.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - autoscaler.yaml
  - disruption-budget.yaml
  - follower.yaml
  - import.yaml
  - network-policy.yaml
  - nodes.yaml
  - services.yaml
images:
  # Where you pushed the image.
  - name: quadrat
    newName: quadrat
    newTag: 0.1.0
