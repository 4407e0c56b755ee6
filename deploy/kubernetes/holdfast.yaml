# A three-node cluster. docs/deployment.md tells how to make the image and the
# secret that it needs. Clients connect to holdfast:6379.
apiVersion: v1
kind: Service
metadata:
  name: holdfast
  labels: {app.kubernetes.io/name: holdfast}
spec:
  selector: {app.kubernetes.io/name: holdfast}
  ports:
    - {name: client, port: 6379, targetPort: client}
---
apiVersion: v1
kind: Service
metadata:
  name: holdfast-peers
  labels: {app.kubernetes.io/name: holdfast}
spec:
  clusterIP: None
  # No node is ready until a majority have found each other by these names.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: holdfast}
  ports:
    - {name: peer, port: 16379, targetPort: peer}
    - {name: gossip, port: 16379, targetPort: gossip, protocol: UDP}
    - {name: http, port: 8379, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: holdfast
  labels: {app.kubernetes.io/name: holdfast}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: holdfast}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: holdfast
  labels: {app.kubernetes.io/name: holdfast}
spec:
  replicas: 3
  serviceName: holdfast-peers
  # In order, the first pod would wait for ever for the other two.
  podManagementPolicy: Parallel
  minReadySeconds: 5
  selector:
    matchLabels: {app.kubernetes.io/name: holdfast}
  template:
    metadata:
      labels: {app.kubernetes.io/name: holdfast}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app.kubernetes.io/name: holdfast}
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: topology.kubernetes.io/zone
                labelSelector:
                  matchLabels: {app.kubernetes.io/name: holdfast}
      containers:
        - name: holdfast
          image: holdfast:0.1.0 # yours, built from deploy/Dockerfile
          env:
            # A pod that comes back with an empty volume replaces the member of its name.
            - name: HOLDFAST_NODE_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            # Peers learn a new address by gossip, sooner than DNS caches would tell them.
            - name: HOLDFAST_PEER_BIND
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            - name: HOLDFAST_JOIN
              value: holdfast-0.holdfast-peers:16379,holdfast-1.holdfast-peers:16379,holdfast-2.holdfast-peers:16379
            - {name: HOLDFAST_BOOTSTRAP_EXPECT, value: "3"}
            - {name: HOLDFAST_BIND, value: "* -::*"}
            - {name: HOLDFAST_HTTP_PORT, value: "8379"}
            - {name: HOLDFAST_DIR, value: /data/holdfast}
            - {name: HOLDFAST_CLUSTER_SECRET_FILE, value: /etc/holdfast/cluster-secret}
            - {name: HOLDFAST_REQUIREPASS_FILE, value: /etc/holdfast/password}
            - {name: HOLDFAST_LOG_FORMAT, value: json}
            # The collector and a rewrite need room beyond the data.
            - {name: HOLDFAST_MAXMEMORY, value: 768mb}
          ports:
            - {name: client, containerPort: 6379}
            - {name: peer, containerPort: 16379}
            - {name: gossip, containerPort: 16379, protocol: UDP}
            - {name: http, containerPort: 8379}
          # It succeeds during a long load and without a quorum, which a restart would not mend.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          # Three failures in a row outlast an election.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 3
            failureThreshold: 3
          lifecycle:
            # Serve on until the Service has stopped sending new clients here.
            preStop: {sleep: {seconds: 5}}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: secrets, mountPath: /etc/holdfast, readOnly: true}
      volumes:
        - name: secrets
          secret:
            secretName: holdfast
            defaultMode: 0440
            items:
              - {key: cluster-secret, path: cluster-secret}
              - {key: password, path: password}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
