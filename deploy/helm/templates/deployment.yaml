apiVersion: apps/v1
kind: Deployment
metadata:
  name: pareto-placement
  namespace: {{ .Release.Namespace | quote }}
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
      {{- if not .Values.forKustomize }}
      annotations:
        # So that an upgrade which changes only the configuration restarts the pod.
        pareto-placement/config-hash: {{ include (print .Template.BasePath "/config.yaml") . | sha256sum | quote }}
      {{- end }}
    spec:
      {{- if .Values.shadow }}
      # Alone in its pod, the daemon takes the usual short-lived token.
      serviceAccountName: pareto-placement
      automountServiceAccountToken: true
      {{- else }}
      # Each container mounts a token of its own: see daemon-rbac.yaml.
      serviceAccountName: pareto-placement-scheduler
      automountServiceAccountToken: false
      {{- end }}
      enableServiceLinks: false
      {{- include "placement.pullSecrets" . }}
      nodeSelector: {{- toYaml .Values.daemon.nodeSelector | nindent 8 }}
      {{- with .Values.daemon.tolerations }}
      tolerations: {{- toYaml . | nindent 8 }}
      {{- end }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: daemon
          image: {{ include "placement.image" .Values.image }}
          args: [serve, --config, /etc/placement/config.yaml]
          env:
            - {name: PLACEMENT_CACHE_DIR, value: /var/lib/placement/compiled}
            {{- if .Values.agent.enabled }}
            - {name: PLACEMENT_TOKENS__AGENT_KEY_FILE, value: /etc/placement-agent-key/key}
            {{- end }}
            {{- if .Values.shadow }}
            - {name: PLACEMENT_KUBERNETES__SHADOW, value: "true"}
            {{- end }}
            {{- with .Values.daemon.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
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
          resources: {{- toYaml .Values.daemon.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/placement, readOnly: true}
            - {name: tokens, mountPath: /etc/placement-tokens, readOnly: true}
            - {name: state, mountPath: /var/lib/placement}
            - {name: tmp, mountPath: /tmp}
            {{- if .Values.agent.enabled }}
            - {name: agent-key, mountPath: /etc/placement-agent-key, readOnly: true}
            {{- end }}
            {{- range $number, $name := .Values.daemon.secrets }}
            - name: secret-{{ $number }}
              mountPath: {{ print "/etc/placement-secrets/" $name | quote }}
              readOnly: true
            {{- end }}
            {{- if not .Values.shadow }}
            - name: daemon-account
              mountPath: /var/run/secrets/kubernetes.io/serviceaccount
              readOnly: true
        - name: scheduler
          image: {{ include "placement.image" .Values.schedulerImage }}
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
        {{- end }}
      volumes:
        - name: config
          configMap: {name: pareto-placement}
        - name: tokens
          secret: {secretName: pareto-placement-tokens}
        - name: state
          persistentVolumeClaim: {claimName: pareto-placement}
        - name: tmp
          emptyDir: {}
        {{- if .Values.agent.enabled }}
        - name: agent-key
          secret: {secretName: pareto-placement-agent-key}
        {{- end }}
        {{- range $number, $name := .Values.daemon.secrets }}
        - name: secret-{{ $number }}
          secret: {secretName: {{ quote $name }}}
        {{- end }}
        {{- if not .Values.shadow }}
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
        {{- end }}
