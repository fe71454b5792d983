# One extension for each CPU variant, all from the same sources.

single_sources = files(
  'elasticity/fourier.f90', 'elasticity/modes.f90', 'elasticity/history.f90', 'elasticity/sponge.f90',
  'elasticity/coarse_grid.f90', 'elasticity/plane_modes.f90', 'elasticity/surface.f90', 'elasticity/line.f90',
  'elasticity/plane_waves.f90', 'elasticity/plane_history.f90', 'elasticity/plane.f90',
)
kernel_sources = single_sources + files(
  'core/kinds.F90', 'core/arrays.f90', 'core/records.f90', 'core/random.f90', 'core/elementary.f90', 'core/gmres.f90',
  'core/team.f90',
  'bodies/body.f90', 'bodies/bodies.f90', 'bodies/plain_body.f90', 'bodies/plain_slab.f90', 'bodies/chain.f90',
  'bodies/bonds/bonds.f90', 'bodies/bonds/bond_lattice.f90',
  'bodies/linear/linear_rows.f90', 'bodies/linear/linear_sides.f90', 'bodies/linear/linear_band.f90',
  'bodies/linear/linear_stack.f90', 'bodies/linear/linear_waves.f90', 'bodies/linear/linear_lattice.f90',
  'bodies/single/single_rows.F90', 'bodies/single/single_lattice.f90',
  'elasticity/elasticity.f90', 'elasticity/elasticities.f90',
  'laws/law.f90', 'laws/laws.f90', 'laws/springs.f90', 'laws/population.f90',
  'laws/junctions.f90', 'laws/decaying.f90', 'laws/single_spring.f90', 'laws/equations.f90',
  'laws/slip_weakening.f90', 'laws/fast_slip_weakening.f90', 'laws/rate_state.f90', 'laws/fast_rate_state.f90',
  'laws/formula.f90',
  'interface/loading.f90', 'interface/effective_normal.f90', 'interface/pairing.f90',
  'interface/heat.f90', 'interface/flow.f90', 'interface/pores.f90', 'interface/model.f90',
  'observe/crack.f90', 'observe/release.f90', 'observe/watch.f90', 'observe/ringing.f90', 'observe/frames.f90',
  'observe/fields.f90', 'observe/probes.f90', 'observe/audit.f90', 'observe/recorder.f90',
  'solvers/solver.f90', 'solvers/solvers.f90', 'solvers/leapfrog.f90', 'solvers/mass_scaling.f90', 'solvers/relaxation.f90',
  'solvers/long_steps.f90', 'solvers/waves.f90', 'solvers/balance.f90', 'solvers/slow_step.f90', 'solvers/slow_time.f90',
  'solvers/fault_step.f90', 'solvers/boundary_integral.f90',
  'tasks.f90', 'binding.f90',
)
in_double = configure_file(
  input: single_sources, output: 'in_double.f90', command: [py, files('in_double.py'), '@OUTPUT@', '@INPUT@'],
)

fortran = meson.get_compiler('fortran')
custom_target(
  'records',
  input: [files('read_records.py'), kernel_sources],
  output: '_kernel_records.py',
  command: [py, '@INPUT0@', '@OUTPUT@', fortran.get_id() + ' ' + fortran.version(), kernel_sources],
  install: true,
  install_dir: py.get_install_dir() / 'pyslab',
)

openmp = dependency('openmp', language: 'fortran', required: get_option('openmp'))

numpy_folders = run_command(
  py, '-c', 'import numpy, numpy.f2py as f; print(numpy.get_include()); print(f.get_include())',
  check: true,
).stdout().strip().split('\n')
numpy_args = ['-I' + numpy_folders[0], '-I' + numpy_folders[1], '-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION']
f2py_runtime = static_library(
  'f2py_runtime', numpy_folders[1] / 'fortranobject.c', c_args: numpy_args, dependencies: py.dependency(),
)

strict = fortran.get_supported_arguments(
  '-std=f2008', '-Wall', '-Wextra', '-pedantic', '-fopenmp-simd', '-frecursive',
  # A procedure that overrides another need not use all that it is given.
  '-Wno-unused-dummy-argument',
)
strict += get_option('warnings_are_errors') ? ['-Werror'] : []
tuned = fortran.get_supported_arguments(
  '-O3',
  # These change no result. They let loops with a choice or a square root be vectorised.
  '-fno-trapping-math', '-fno-math-errno',
  # Scratch rows are a few times nx long, and taking them from the heap would cost 3 % of a step.
  '-fstack-arrays',
  # The sweep must be inlined, and copied for each value of its `exact` flag. The linear pass is copied too.
  '-fno-semantic-interposition', '-finline-limit=2000', '--param=ipa-cp-eval-threshold=1',
  '--param=ipa-cp-unit-growth=200',
  # Peeling would make the order of a sum depend on where an array happens to lie.
  '--param=vect-max-peeling-for-alignment=0',
  # Short copies must stay whole vectors: a vector that is read back from two halves stalls.
  '-fno-tree-loop-distribute-patterns',
  # Interleaving the four bonds of a cell hides their latency.
  '-fschedule-insns', '-fsched-pressure',
)

# Name: doubles in a vector, and flags. `checked` has the widest layout, so that any CPU can test it.
variants = {
  'baseline': [2, tuned],
  'checked': [8, ['-O1', '-g'] + fortran.get_supported_arguments('-fcheck=bounds,do,mem,pointer', '-finit-real=snan')],
}
avx2 = ['-mavx2', '-mfma', '-mtune=haswell']
avx512 = ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mfma', '-mtune=skylake-avx512', '-mprefer-vector-width=512']
if host_machine.cpu_family() == 'x86_64' and fortran.has_multi_arguments(avx512)
  variants += {'avx2': [4, tuned + avx2], 'avx512': [8, tuned + avx512]}
endif

foreach variant, recipe : variants
  name = '_kernel_' + variant
  wrappers = custom_target(
    name + '_wrappers',
    input: ['binding.f90', 'f2cmap'],
    output: [name + 'module.c', name + '-f2pywrappers2.f90'],
    command: [py, '-m', 'numpy.f2py', '@INPUT0@', '-m', name, '--f2cmap', '@INPUT1@', '--lower', '--quiet',
              '--build-dir', '@OUTDIR@'],
  )
  kernel = static_library(
    'slab_' + variant, kernel_sources, in_double,
    fortran_args: strict + recipe[1] + ['-DVECTOR_LANES=@0@'.format(recipe[0])],
    dependencies: openmp,
  )
  py.extension_module(
    name, wrappers,
    c_args: numpy_args,
    link_with: [kernel, f2py_runtime],
    dependencies: openmp,
    link_language: 'fortran',
    # Calls between the kernel's files then need no look-up table.
    link_args: fortran.get_supported_link_arguments('-Wl,-Bsymbolic'),
    install: true,
    subdir: 'pyslab',
  )
endforeach
