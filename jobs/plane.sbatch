#!/bin/bash
# One plane on several nodes. It stops 15 minutes before the time limit, and requeues itself until it is done.
# Change the lines marked ADAPT, and submit it with: sbatch plane.sbatch
#SBATCH --job-name=pyslab-plane
#SBATCH --time=24:00:00       # ADAPT, and add your --account and --partition
#SBATCH --nodes=4             # ADAPT: enough for the memory that `pyslab check` gives
#SBATCH --ntasks-per-node=16  # ADAPT: ranks times threads should be the cores of a node,
#SBATCH --cpus-per-task=1     # ADAPT: but in all no more than a sixteenth of the plane's columns
#SBATCH --mem=0
#SBATCH --signal=B:USR1@900
#SBATCH --requeue
#SBATCH --open-mode=append

config=plane.toml  # ADAPT
result=plane.h5  # ADAPT
# source "$HOME/pyslab-env/bin/activate"  # ADAPT: load your modules and environment
launcher=(srun --mpi=pmix)  # ADAPT: or (mpirun), whichever starts your MPI
# If a rank dies or leaves, srun ends the others. These are its --kill-on-bad-exit and --wait.
export SLURM_KILL_BAD_EXIT=1 SLURM_WAIT=30
threads=${SLURM_CPUS_PER_TASK:-1}
export SRUN_CPUS_PER_TASK=$threads

# Not every launcher passes on a signal or an exit code, so both go through a file.
job_file=$(mktemp "$PWD/.pyslab-job.XXXXXX") || exit
trap 'rm -f "$job_file"' EXIT
trap 'warned=1; echo stop >>"$job_file"' USR1
trap 'warned=1 cancelled=1; echo stop >>"$job_file"' TERM
"${launcher[@]}" pyslab run --job-file="$job_file" --threads "$threads" --output="$result" -- "$config" &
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
