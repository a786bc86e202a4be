# Synthesises the three kernels in Vitis HLS, and gathers their Verilog in ./rtl. `make rtl` runs it in build/.
set here [file dirname [file normalize [info script]]]

# The pipeline interval that each kernel must meet, and the longest latency in clocks that the core has room for.
set limits {correlator {1 12} frame_sync {3 8} detector {2 12}}

proc reported {report tag} {
    if {![regexp "<$tag>(\[0-9\]+)</$tag>" $report -> value]} { error "the synthesis report has no $tag" }
    return $value
}

file delete -force rtl rtl.partial
file mkdir rtl.partial
foreach {kernel limit} $limits {
    open_project -reset $kernel
    set_top ${kernel}_hls
    add_files $here/kernels/$kernel.cpp -cflags -std=c++14
    open_solution -reset solution -flow_target vivado
    set_part $::env(PART)
    create_clock -period 8
    config_rtl -reset state -reset_level high
    csynth_design
    close_project

    set file [open $kernel/solution/syn/report/${kernel}_hls_csynth.xml]
    set report [read $file]
    close $file
    lassign $limit most_interval most_latency
    set interval [reported $report Interval-max]
    set latency [reported $report Worst-caseLatency]
    if {$interval > $most_interval || $latency > $most_latency} {
        error "$kernel has interval $interval and latency $latency; the core allows $most_interval and $most_latency"
    }
    file copy -force {*}[glob $kernel/solution/syn/verilog/*] rtl.partial
}
file rename rtl.partial rtl
exit
