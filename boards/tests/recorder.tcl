# Stands where Vivado would, and takes the same command line. It prints each Vivado command that a build script and
# its constraints call, one a line with tabs between the words. Any other command is an error, as in Vivado.
# RECORDER_ANSWERS in the environment overrides what get_property returns.
namespace eval recorder {
  variable answers [dict create PROGRESS 100% STATS.WNS 0.5 STATS.WHS 0.05 STATS.TPWS 0.0]
  variable overrides [expr {[info exists ::env(RECORDER_ANSWERS)] ? $::env(RECORDER_ANSWERS) : ""}]
  variable constraints {}
}

# Vivado 2022.1 has Tcl 8.5, so the scripts must do without these.
foreach command {lmap try throw tailcall} {rename $command recorder::$command}

proc recorder::record {args} {
  puts [join [list recorded {*}[lmap word $args {join $word " "}]] \t]
}

foreach command {
  update_compile_order create_bd_cell create_bd_port connect_bd_net connect_bd_intf_net make_bd_intf_pins_external
  assign_bd_address validate_bd_design save_bd_design make_wrapper wait_on_run open_run
  report_utilization report_timing_summary create_clock set_input_delay set_false_path set_max_delay
} {
  interp alias {} $command {} recorder::record $command
}

# An object is its kind and its name, so that the checks can tell a pin from a port.
foreach kind {bd_cells bd_pins bd_ports bd_intf_pins bd_addr_spaces bd_addr_segs ports clocks files runs} {
  proc get_$kind {args} "join \[recorder::lmap name \[split \[lindex \$args end\]\] {string cat $kind: \$name}\]"
}

proc current_fileset {} {return fileset:sources_1}

proc set_property {args} {
  recorder::record set_property {*}$args
  if {[lindex $args 0] eq "-dict"} {set recorder::answers [dict merge $recorder::answers [lindex $args 1]]}
}

proc get_property {name object} {
  dict get [dict merge $recorder::answers $recorder::overrides] $name
}

proc add_files {args} {
  recorder::record add_files {*}$args
  foreach path [lindex $args end] {
    if {![file isfile $path]} {error "no such file: $path"}
    if {[file extension $path] eq ".xdc"} {lappend recorder::constraints $path}
  }
}

proc create_project {args} {
  recorder::record create_project {*}$args
  set recorder::project [file join [lindex $args end] [lindex $args end-1]]
}

proc create_bd_design {name} {set recorder::design $name}

# Empty files appear where Vivado 2022.1 and 2024.1 write theirs.
proc recorder::touch {path} {
  file mkdir [file dirname $path]
  close [open $path w]
}

proc generate_target {args} {
  recorder::touch $recorder::project.gen/sources_1/bd/$recorder::design/hw_handoff/$recorder::design.hwh
}

proc launch_runs {args} {
  recorder::record launch_runs {*}$args
  foreach path $recorder::constraints {source $path}
  recorder::touch $recorder::project.runs/impl_1/${recorder::design}_wrapper.bit
}

set recorder::script [lindex $argv [lsearch -exact $argv -source]+1]
set argv [lrange $argv [lsearch -exact $argv -tclargs]+1 end]
source $recorder::script
