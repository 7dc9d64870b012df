# The paper's case at low resolution: a first try, and the campaign that the tests run.
name: quick
seed: 1
realisations: 100

base:
  scene:
    star: {radius: 1 R_sun, temperature: 5780 K, distance: 10 pc}
    planets:
      earth: {radius: 1 R_earth, spectrum: {model: earth}, separation: 1 au, position_angle: 45 deg}
    exozodi: {level: 3}
    local_zodi: {relative_longitude: 135 deg, latitude: 30 deg}
  instrument:
    array: {layout: x_array, nulling_baseline: 9.9 m, ratio: 6}
    combiner: double_bracewell
    aperture_diameter: 2 m
    throughput: 5 %
    quantum_efficiency: 70 %
    channels: {min: 4 um, max: 18.5 um, resolving_power: 10}
  observation: {duration: 10 d, frame_time: 30 min}

scenarios:
  optimistic:
    perturbations:
      amplitude: {rms: 0.1 %}
      piston: {rms: 1.5 nm}
      polarization: {rms: 0.001 rad}

analyses:
  unwhitened: {whitening: diagonal, fits: 10}
  whitened: {whitening: zca, fits: 10}
