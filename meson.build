project('pyslab', 'c', 'fortran', meson_version: '>=1.1', default_options: ['buildtype=release'])

py = import('python').find_installation(pure: false)

subdir('fortran')

install_subdir('pyslab', install_dir: py.get_install_dir(), exclude_directories: '__pycache__')
install_subdir('jobs', install_dir: py.get_install_dir() / 'pyslab')
