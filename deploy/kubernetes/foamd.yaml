# Push the image to your registry and name it below. Then:
#   kubectl create secret generic foamd --from-literal=token=$(openssl rand -hex 32) \
#     --from-literal=read-token=$(openssl rand -hex 32)
#   kubectl apply -f foamd.yaml
apiVersion: v1
kind: Service
metadata: {name: foamd}
spec:
  clusterIP: None
  selector: {app: foamd}
  ports:
    - {name: grpc, port: 7470}
    - {name: http, port: 7471}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: foamd}
spec:
  serviceName: foamd
  replicas: 1  # Servers share nothing, so one name must lead to one of them.
  selector:
    matchLabels: {app: foamd}
  template:
    metadata:
      labels: {app: foamd}
    spec:
      enableServiceLinks: false
      terminationGracePeriodSeconds: 15
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: foamd
          image: foamd
          args: [--token-file, /secrets/token, --read-token-file, /secrets/read-token,
                 --threads, "4", --max-memory, "4e9", --log-json]
          ports:
            - {name: grpc, containerPort: 7470}
            - {name: http, containerPort: 7471}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
          resources:
            requests: {cpu: "2", memory: 2Gi}
            limits: {cpu: "4", memory: 6Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: secrets, mountPath: /secrets, readOnly: true}
      volumes:
        - {name: secrets, secret: {secretName: foamd}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
