#!/bin/bash
# Gathers the members of a job array into one result; see array.sbatch. It only copies, and loses
# nothing if it is cut short: submit it again with more time.
#SBATCH --job-name=pyslab-collect
#SBATCH --time=01:00:00  # ADAPT, and add your --account and --partition
#SBATCH --ntasks=1
#SBATCH --requeue

result=study.h5  # ADAPT
# source "$HOME/pyslab-env/bin/activate"  # ADAPT: load your modules and environment

exec pyslab collect -- "$result"
