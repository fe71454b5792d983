project('pyslab', 'c', 'fortran', meson_version: '>=1.1', default_options: ['buildtype=release'])

py = import('python').find_installation(pure: false)

subdir('fortran')

# Only the very paths that are listed are left out.
caches = run_command(
  py, '-c', 'import glob; print(*glob.glob("**/__pycache__", root_dir="pyslab", recursive=True), sep=":", end="")',
  check: true,
).stdout().split(':')
install_subdir('pyslab', install_dir: py.get_install_dir(), exclude_directories: caches + ['__pycache__'])
install_subdir('jobs', install_dir: py.get_install_dir() / 'pyslab')
