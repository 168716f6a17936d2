# Whoever can reach Ray can run code on it. Admit only its own pods and the KubeRay operator.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: alphacut
spec:
  podSelector:
    matchLabels: {ray.io/cluster: alphacut}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {ray.io/cluster: alphacut}
        - namespaceSelector: {}
          podSelector:
            matchLabels: {app.kubernetes.io/name: kuberay-operator}
