# Instruments other than the paper's, at low resolution. Each scenario shows a few keys.
name: instruments
seed: 2
realisations: 30
featured_scenario: kite

base:
  scene:
    star: {radius: 1 R_sun, temperature: 5780 K, mass: 1 M_sun, distance: 10 pc}
    planets:
      earth: {radius: 1 R_earth, spectrum: {model: earth}, separation: 1 au, position_angle: 45 deg}
    exozodi: {level: 3}
    local_zodi: {relative_longitude: 135 deg, latitude: 30 deg}
  instrument:
    array: {layout: x_array, nulling_baseline: 9.9 m}
    combiner: double_bracewell
    aperture_diameter: 2 m
    throughput: 5 %
    quantum_efficiency: 70 %
    channels: {min: 4 um, max: 18.5 um, resolving_power: 8}
  observation: {duration: 10 d, frame_time: 30 min}
  perturbations:
    amplitude: {rms: 0.1 %}
    piston: {rms: 1.5 nm}
    polarization: {rms: 0.001 rad}

scenarios:
  kite:
    instrument:
      array:
        layout: kite
        nulling_baseline: {optimise_for: habitable_zone, wavelength: 10 um, min: 5 m, max: 100 m}
      combiner: kernel4
  pentagon:
    instrument:
      array: {layout: pentagon, nulling_baseline: {optimise_for: 100 mas, wavelength: 12 um}}
      combiner: kernel5
  triangle: # any positions and matrices; this one is a three-beam kernel nuller
    instrument:
      array:
        positions: [[12 m, 0 m], [-6 m, 10 m], [-6 m, -10 m]]
      combiner:
        scale: 0.57735 # 1/sqrt(3)
        matrix:
          - [1, 1, 1]
          - [1, -0.5+0.8660254j, -0.5-0.8660254j]
          - [1, -0.5-0.8660254j, -0.5+0.8660254j]
        kernels: [[0, 1, -1]]
  detector:
    instrument:
      throughput: {file: data/throughput.csv}
      quantum_efficiency: {file: data/quantum_efficiency.txt, wavelength_unit: um}
      channels: {edges: [4 um, 5 um, 6 um, 7 um, 8 um, 9 um, 10 um, 11 um, 12 um, 14 um, 16 um]}
      band_boundaries: [8 um] # independent piston below and above
      dark_current: 5 electron/s
      field_of_view: top_hat
  measured:
    perturbations:
      max_frequency: 1 kHz
      amplitude: {rms: [0.1 %, 0.1 %, 0.3 %, 0.1 %], exponent: 2}
      piston: {rms: null, psd: {file: data/piston_psd.csv}}
      polarization: {offset: [0 rad, 0.002 rad, 0 rad, 0 rad]}

analyses:
  whitened: {whitening: zca, fits: 5}
