* The band in which a matched transducer radiates at least half of its greatest power.
* With `line` grounded for the while, the source in series with the transducer stands for the amplifier.
Rshort line 0 1t
.control
alter Rshort 1
ac dec 500 5k 500k
let power = mag(v(sound) - v(heard)) ^ 2
let share = power / vecmax(power)
meas ac lowest_hz when share=0.5 rise=1
meas ac highest_hz when share=0.5 fall=last
alter Rshort 1t
.endc
