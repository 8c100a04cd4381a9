# 100 files of 10^7 events from the foam z. Pod K writes stream K, so a retry gives the same file.
apiVersion: batch/v1
kind: Job
metadata: {name: sample-z}
spec:
  completionMode: Indexed
  completions: 100
  parallelism: 10
  backoffLimit: 100  # For all pods together. With the default of 6, one outage would fail the Job.
  template:
    spec:
      restartPolicy: OnFailure
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: sample
          image: foamd
          command:
            - sh
            - -c
            - >-
              exec foam --wait 600 --patience 600 sample z -n 1e7 --stream $JOB_COMPLETION_INDEX
              -o /out/z-$JOB_COMPLETION_INDEX.npy
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          env:
            - {name: FOAM_SERVER, value: "foamd:7470"}
            - {name: FOAM_TOKEN, valueFrom: {secretKeyRef: {name: foamd, key: read-token}}}
          volumeMounts:
            - {name: out, mountPath: /out}
      volumes:
        - {name: out, persistentVolumeClaim: {claimName: events}}  # Yours, ReadWriteMany.
