# From sources to pynq_modem.bit and .hwh. Run in a board's folder, with the build folder and then any folders of
# sources that add to overlay/rtl or replace its files of the same name.
# Keep to Tcl 8.5, which Vivado 2022.1 has.
set common [file dirname [file normalize [info script]]]
set build [file normalize [lindex $argv 0]]
set design pynq_modem
source board.tcl

# A failed build must not leave an older bitstream that looks like its result.
file delete $build/$design.bit $build/$design.hwh
create_project -force -part $part $design $build/project

foreach folder [list $common/../../overlay/rtl {*}[lrange $argv 1 end] $common .] {
  foreach path [glob -directory [file normalize $folder] *.sv *.svh *.v *.vh *.dat] {
    dict set sources [file tail $path] $path
  }
}
add_files -norecurse [lsort [dict values $sources]]
add_files -norecurse -fileset constrs_1 [list [file normalize constraints.xdc]]
# The constraints name the processor's clocks, which do not exist until implementation.
set_property USED_IN_SYNTHESIS false [get_files constraints.xdc]
update_compile_order -fileset sources_1

source $common/block_design.tcl

# Synthesised as one piece, so that the converters' clock buffers and pin registers see their pins.
set_property SYNTH_CHECKPOINT_MODE None [get_files $design.bd]
generate_target all [get_files $design.bd]
make_wrapper -files [get_files $design.bd] -top -import
set_property TOP ${design}_wrapper [current_fileset]
update_compile_order -fileset sources_1

# Slower than the default, and likelier to meet timing at the first try.
set_property STRATEGY Performance_ExplorePostRoutePhysOpt [get_runs impl_1]
launch_runs impl_1 -to_step write_bitstream -jobs 4
wait_on_run impl_1
if {[get_property PROGRESS [get_runs impl_1]] ne "100%"} {
  error "The build failed. See runme.log in $build/project/$design.runs/synth_1 and impl_1."
}

open_run impl_1
report_utilization -file $build/utilization.txt
report_timing_summary -file $build/timing.txt
foreach {check statistic} {setup STATS.WNS hold STATS.WHS "pulse width" STATS.TPWS} {
  set slack_ns [get_property $statistic [get_runs impl_1]]
  if {![string is double -strict $slack_ns] || $slack_ns < 0} {
    error "Timing is not met: the $check slack is $slack_ns ns. See $build/timing.txt."
  }
}

file copy $build/project/$design.gen/sources_1/bd/$design/hw_handoff/$design.hwh $build/$design.hwh
file copy $build/project/$design.runs/impl_1/${design}_wrapper.bit $build/$design.bit
puts "Built $build/$design.bit and .hwh"
