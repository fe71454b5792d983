#!/bin/bash
# One long run. It stops five minutes before the time limit, and requeues itself until it is done.
# Change the lines marked ADAPT, and submit it with: sbatch run.sbatch
#SBATCH --job-name=pyslab-run
#SBATCH --time=24:00:00    # ADAPT, and add your --account and --partition
#SBATCH --cpus-per-task=1  # ADAPT: more threads pay from about 200 x 120 blocks
#SBATCH --ntasks=1
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

config=reference.toml  # ADAPT
result=run.h5  # ADAPT
# source "$HOME/pyslab-env/bin/activate"  # ADAPT: load your modules and environment
threads=${SLURM_CPUS_PER_TASK:-1}

# Not every launcher passes on a signal or an exit code, so both go through a file.
job_file=$(mktemp "$PWD/.pyslab-job.XXXXXX") || exit
trap 'rm -f "$job_file"' EXIT
trap 'warned=1; echo stop >>"$job_file"' USR1
trap 'warned=1 cancelled=1; echo stop >>"$job_file"' TERM
srun --cpus-per-task="$threads" pyslab run --job-file="$job_file" --threads "$threads" --output="$result" -- "$config" &
job=$!
# A signal interrupts the wait, so wait again.
while warned=; wait "$job"; status=$?; [ -n "$warned" ]; do :; done
recorded=$(sed -n 's/^exit //p' "$job_file" | tail -n 1)
status=${recorded:-$status}

# 75: stopped cleanly, with work left. The next run of this script continues it.
if [ "$status" -eq 75 ] && [ -z "${cancelled-}" ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
