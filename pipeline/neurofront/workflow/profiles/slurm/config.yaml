# neurofront run config.yaml -- --profile slurm
executor: slurm
jobs: 100
latency-wait: 60
slurm-status-command: squeue # sacct waits for ever on a cluster without accounting
slurm-pass-command-as-script: true # otherwise a shell expands the $ in a path
resources:
  stages_at_once: 1 # within one job; without this line, every stage is a job of its own
set-resource-scopes:
  stages_at_once: local
# To name an account or a partition, copy this folder and pass the copy to --profile:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
