# Rendered from deploy/helm by `make manifests`.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: pareto-placement
  labels:
    app.kubernetes.io/name: pareto-placement
spec:
  replicas: 1
  strategy:
    type: Recreate # the state has one writer
  selector:
    matchLabels:
      app.kubernetes.io/name: pareto-placement
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pareto-placement
    spec:
      # Each container mounts a token of its own: see daemon-rbac.yaml.
      serviceAccountName: pareto-placement-scheduler
      automountServiceAccountToken: false
      enableServiceLinks: false
      nodeSelector:
        kubernetes.io/os: linux
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: daemon
          image: "pareto-placement"
          args: [serve, --config, /etc/placement/config.yaml]
          env:
            - {name: PLACEMENT_CACHE_DIR, value: /var/lib/placement/compiled}
          ports:
            - {name: http, containerPort: 8470}
          # The first start on a volume compiles for minutes. This allows 15.
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 180
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests:
              cpu: "1"
              memory: 2Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/placement, readOnly: true}
            - {name: tokens, mountPath: /etc/placement-tokens, readOnly: true}
            - {name: state, mountPath: /var/lib/placement}
            - {name: tmp, mountPath: /tmp}
            - name: daemon-account
              mountPath: /var/run/secrets/kubernetes.io/serviceaccount
              readOnly: true
        - name: scheduler
          image: "registry.k8s.io/kube-scheduler"
          command:
            - kube-scheduler
            - --config=/etc/kube-scheduler/scheduler.yaml
            # Its port then takes no client certificates, and it needs no role in kube-system.
            - --authentication-skip-lookup=true
          livenessProbe:
            httpGet: {path: /healthz, port: 10259, scheme: HTTPS}
            initialDelaySeconds: 15
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: {cpu: 100m, memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: scheduler-config, mountPath: /etc/kube-scheduler, readOnly: true}
            - name: scheduler-account
              mountPath: /var/run/secrets/kubernetes.io/serviceaccount
              readOnly: true
      volumes:
        - name: config
          configMap: {name: pareto-placement}
        - name: tokens
          secret: {secretName: pareto-placement-tokens}
        - name: state
          persistentVolumeClaim: {claimName: pareto-placement}
        - name: tmp
          emptyDir: {}
        - name: daemon-account
          secret: {secretName: pareto-placement-account}
        - name: scheduler-config
          configMap: {name: pareto-placement-scheduler}
        - name: scheduler-account
          projected:
            sources:
              - serviceAccountToken: {path: token}
              - configMap: {name: kube-root-ca.crt}
              - downwardAPI:
                  items:
                    - {path: namespace, fieldRef: {fieldPath: metadata.namespace}}
