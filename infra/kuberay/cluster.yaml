# A Ray cluster that grows from no workers to 1,000 cores, and shrinks again. See ../README.md.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: alphacut
spec:
  rayVersion: "2.61.0"
  enableInTreeAutoscaling: true
  autoscalerOptions:
    idleTimeoutSeconds: 120
    env: &token
      - name: RAY_AUTH_MODE
        value: token
      - name: RAY_AUTH_TOKEN
        valueFrom:
          secretKeyRef: {name: alphacut-ray, key: token}
  headGroupSpec:
    serviceType: ClusterIP
    rayStartParams:
      num-cpus: "0"  # the driver runs here, and keeps these cores
    template:
      spec:
        securityContext: &user
          runAsNonRoot: true
          runAsUser: 1000
        containers:
          - name: ray
            image: &image alphacut:0.1.0
            env: *token
            envFrom:
              - secretRef: {name: alphacut-services}
            resources:
              requests: {cpu: "4", memory: 8Gi}
              limits: {cpu: "4", memory: 8Gi}
  workerGroupSpecs:
    - groupName: solvers
      replicas: 0
      minReplicas: 0
      maxReplicas: 125
      rayStartParams: {}
      template:
        spec:
          automountServiceAccountToken: false
          securityContext: *user
          containers:
            - name: ray
              image: *image
              env: *token
              resources:
                requests: {cpu: "8", memory: 16Gi}
                limits: {cpu: "8", memory: 16Gi}
