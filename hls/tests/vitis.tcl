# Stands in for `vitis_hls -f SCRIPT`, to check the script's own logic. It reports $LATENCY for every kernel.
foreach command {open_solution set_part create_clock config_rtl close_project} { proc $command {args} {} }
proc open_project {flag name} { set ::project $name }
proc set_top {name} { set ::top $name }
proc add_files {path args} { set ::source [read [open $path]] }

proc csynth_design {} {
    if {![regexp "void $::top\\(.*PIPELINE II=(\[0-9\]+)" $::source -> interval]} { error "no function $::top" }
    set folder $::project/solution/syn
    file mkdir $folder/report $folder/verilog
    close [open $folder/verilog/$::top.v w]
    set report [open $folder/report/${::top}_csynth.xml w]
    puts $report "<Worst-caseLatency>$::env(LATENCY)</Worst-caseLatency><Interval-max>$interval</Interval-max>"
    close $report
}

source [lindex $argv 1]
error "the script must exit, or Vitis may wait at its prompt"
