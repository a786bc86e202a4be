* The circuit of docs/hardware.md around a transducer, and its measurements.
* The including file sets the parameter `hz`, and puts its transducer between the nodes `line` and `heard`.
.include parts.lib

* A burst at the DAC, which is cut off abruptly after 0.8 ms, at a phase that is given in turns.
Vlevel level 0 1
Vphase phase 0 0
Vhz hz 0 {hz}
Vgate gate 0 pwl(0 0 0.1m 1 0.8m 1 0.8001m 0)
Bdac dac 0 v = v(level) * v(gate) * cos(6.2831853 * (hz * (time - 0.8m) + v(phase)))
Xamplifier dac amplified power_amplifier
Vcurrent amplified driven 0
Xswitch driven line input switch

* This is in series with the transducer, so gain and noise count from its open-circuit voltage.
Vheard heard 0 dc 0 ac 1
Xpreamplifier input preamplified preamplifier
Xgain preamplified gained variable_gain
Xlow gained adc one_pole

.options method=gear reltol=1e-4 noinit
.control
op
let centre = v(hz)
set hz = $&centre
let longest = 0.025 / centre
set step = $&longest

ac lin 1 $hz $hz
let gain_db = db(v(adc))
print gain_db

noise v(adc) Vheard lin 1 $hz $hz
let noise_nv = 1e9 * inoise_spectrum
print noise_nv

* The last 0.2 ms of the burst are steady, and hold whole cycles.
tran $step 0.8m 0 $step
let swing = abs(v(input))
let milliamps = 1000 * i(Vcurrent)
let heat = (v(line) - v(xswitch.clamp)) ^ 2 / 1000
meas tran input_peak_v max swing
meas tran amplifier_peak_ma max milliamps from=0.6m to=0.8m
meas tran resistor_w avg heat from=0.6m to=0.8m
meas tran ceramic_v rms v(ceramic) from=0.6m to=0.8m

* It hears again once the ADC stays under 21 mV, which is the link budget's signal from 50 m.
* The charge that a burst leaves on the capacitors depends on its last phase.
foreach turns 0 0.125 0.25 0.375
  alter Vphase $turns
  tran $step 5m 0 $step
  let deaf_ms = 1000 * (vecmax(time * (abs(v(adc)) gt 21m)) - 0.8m)
  print deaf_ms
end

* At a level of -20 dB, the switch's diodes take a larger share.
alter Vlevel 0.1
tran $step 0.8m 0 $step
meas tran soft_ceramic_v rms v(ceramic) from=0.6m to=0.8m
quit
.endc
