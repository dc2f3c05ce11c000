# A sweep as a KubeRay job. It has not been run.
# The image must be where the nodes can pull it, or on them already: set its name at `&image`.
#
# It needs the KubeRay operator, 1.6 or later, the image of cluster/Dockerfile, and a ReadWriteMany claim
# named `surveys` that holds the project.
#   kubectl apply --filename cluster/kuberay-job.yaml
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: hpcinv-sweep
spec:
  entrypoint: hpcinv sweep /surveys/project.toml --space /usr/local/share/hpcinv/sweeps/guided.toml
  shutdownAfterJobFinishes: true
  backoffLimit: 2 # a second attempt continues the sweep
  submitterPodTemplate:
    spec:
      restartPolicy: Never
      containers:
        - name: submitter
          image: &image hpcinv:latest
          imagePullPolicy: IfNotPresent # for the tag `latest` the default is Always, which passes over a local image
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions: { mode: token } # the operator makes the token, and gives it to every container
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # trials run on the workers
      template:
        metadata: &labels
          labels: { app: hpcinv-sweep }
        spec:
          securityContext: &security
            # Set these to the owner of the project's folder. Most ReadWriteMany volumes, NFS among them, ignore
            # fsGroup, so it is the user and the group that decide whether the job may write there.
            runAsUser: 1000
            runAsGroup: 1000
            fsGroup: 1000
            fsGroupChangePolicy: OnRootMismatch # or every start would walk through all the stores' files
          containers:
            - name: ray
              image: *image
              imagePullPolicy: IfNotPresent
              resources:
                limits: { cpu: 2, memory: 8Gi }
              volumeMounts: &mounts
                - { name: surveys, mountPath: /surveys }
          volumes: &volumes
            - name: surveys
              persistentVolumeClaim: { claimName: surveys }
    workerGroupSpecs:
      - groupName: workers
        replicas: 2
        minReplicas: 2
        maxReplicas: 2
        rayStartParams: {}
        template:
          metadata: *labels
          spec:
            securityContext: *security
            containers:
              - name: ray
                image: *image
                imagePullPolicy: IfNotPresent
                resources:
                  limits: { cpu: 4, memory: 16Gi, nvidia.com/gpu: 1 }
                volumeMounts: *mounts
            volumes: *volumes
---
# Here KubeRay starts Ray, so this policy is what keeps Ray from the cloud's metadata service.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: hpcinv-sweep
spec:
  podSelector:
    matchLabels: { app: hpcinv-sweep }
  policyTypes: [Egress]
  egress:
    - to:
        - podSelector:
            matchLabels: { app: hpcinv-sweep }
    - ports:
        - { port: 53, protocol: UDP }
        - { port: 53, protocol: TCP }
