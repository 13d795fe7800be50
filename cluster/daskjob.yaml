# kubectl apply -f cluster/daskjob.yaml, with the Dask operator installed.
# Set the image (see Dockerfile) and the two URLs; put the bucket's keys in the secret `kdist-s3`.
# If the runner is evicted, the job stays `Running` and keeps its workers. To resume it, run
# `kubectl delete --cascade=foreground -f cluster/daskjob.yaml`, and apply it again.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: kdist
spec:
  job:
    spec:
      restartPolicy: Never  # the default would retry bad input for ever
      containers:
        - name: driver
          image: &image kdist:latest
          imagePullPolicy: IfNotPresent
          # The operator sets DASK_SCHEDULER_ADDRESS, which kdist reads. Only exit 1 is worth another try.
          command: [sh, -c]
          args:
            - |
              trap 'kill "$driver"; wait "$driver"; exit 130' TERM INT  # as process 1, sh would ignore these
              for attempt in 1 2 3; do
                kdist optimize s3://my-bucket/graph.txt.gz -k 50 --batch 128 --out s3://my-bucket/run &
                driver=$!
                wait "$driver"
                code=$?
                [ "$code" -eq 1 ] || break
              done
              exit "$code"
          env:
            - {name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT, value: 300s}
          envFrom: &keys
            - secretRef: {name: kdist-s3}
          resources:
            limits: {memory: 4Gi}
  cluster:
    spec:
      worker:
        replicas: 8
        spec:
          containers:
            - name: worker
              image: *image
              imagePullPolicy: IfNotPresent
              args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1"]
              envFrom: *keys
              resources:
                limits: {cpu: "1", memory: 6Gi}
      scheduler:
        spec:
          containers:
            - name: scheduler
              image: *image
              imagePullPolicy: IfNotPresent
              args: [dask, scheduler]
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
                - {name: http-dashboard, containerPort: 8787, protocol: TCP}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: kdist
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
            - {name: http-dashboard, protocol: TCP, port: 8787, targetPort: http-dashboard}
