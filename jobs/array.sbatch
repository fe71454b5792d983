#!/bin/bash
# A study as a job array, with no need for MPI. Each task does a share of the members, stops five
# minutes before the time limit, and requeues itself until its share is done.
# Change the lines marked ADAPT, here and in collect.sbatch, and submit both with:
#   sbatch --dependency=afterany:$(sbatch --parsable array.sbatch) collect.sbatch
#SBATCH --job-name=pyslab-array
#SBATCH --time=24:00:00  # ADAPT, and add your --account and --partition
#SBATCH --array=1-32     # ADAPT: any unbroken range
#SBATCH --ntasks=1
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

config=study.toml  # ADAPT
result=study.h5  # ADAPT
# source "$HOME/pyslab-env/bin/activate"  # ADAPT: load your modules and environment
part=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN + 1))/$SLURM_ARRAY_TASK_COUNT

# Not every launcher passes on a signal or an exit code, so both go through a file.
job_file=$(mktemp "$PWD/.pyslab-job.XXXXXX") || exit
trap 'rm -f "$job_file"' EXIT
trap 'warned=1; echo stop >>"$job_file"' USR1
trap 'warned=1 cancelled=1; echo stop >>"$job_file"' TERM
srun pyslab run --job-file="$job_file" --part "$part" --output="$result" -- "$config" &
job=$!
# A signal interrupts the wait, so wait again.
while warned=; wait "$job"; status=$?; [ -n "$warned" ]; do :; done
recorded=$(sed -n 's/^exit //p' "$job_file" | tail -n 1)
status=${recorded:-$status}

# 75: stopped cleanly, with work left. The next run of this script continues it.
if [ "$status" -eq 75 ] && [ -z "${cancelled-}" ]; then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit "$status"
