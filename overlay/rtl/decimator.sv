// From an ADC at RATIO Msps, on its own clock, to 1 Msps on `clk`: CIC to 5 Msps, clock crossing, low-pass.
// RATIO is a multiple of 5 up to 250, or 1 for a crossing with no filter.
module decimator #(
    parameter int RATIO = 40,
    parameter int ADC_BITS = 14
) (
    input  logic                adc_clk,
    input  logic [ADC_BITS-1:0] adc_tdata,  // two's complement
    input  logic                adc_tvalid,
    input  logic                clk,
    input  logic                rst,
    output logic [15:0]         m_tdata,
    output logic                m_tvalid
);
  localparam int WIDTH = RATIO == 1 ? ADC_BITS : 18;

  logic [WIDTH-1:0] leaving, arrived;
  logic leaving_valid, arrived_valid, unused_ready, async_rst;

  always_ff @(posedge clk) async_rst <= rst;

  // Drained on every clock, so it never fills.
  crossing_fifo #(.WIDTH(WIDTH), .DEPTH(8)) crossing (
      .async_rst,
      .s_clk(adc_clk), .s_tdata(leaving), .s_tvalid(leaving_valid), .s_tready(unused_ready),
      .m_clk(clk), .m_tdata(arrived), .m_tvalid(arrived_valid), .m_tready(1'b1)
  );

  if (RATIO == 1) begin : g_unfiltered
    assign {leaving, leaving_valid} = {adc_tdata, adc_tvalid};
    assign {m_tdata, m_tvalid} = {16'(arrived) << (16 - ADC_BITS), arrived_valid};
  end else if (RATIO % 5 == 0 && RATIO <= 250) begin : g_filtered
    logic adc_rst;
    reset_sync adc_reset (.clk(adc_clk), .async_rst, .rst(adc_rst));

    cic_decimator #(.RATIO(RATIO / 5), .INPUT_BITS(ADC_BITS)) cic (
        .clk(adc_clk), .rst(adc_rst),
        .s_tdata(adc_tdata), .s_tvalid(adc_tvalid), .m_tdata(leaving), .m_tvalid(leaving_valid)
    );
    rate_fir #(.INTERPOLATE(0), .CIC_GAIN((RATIO / 5) ** 4), .OUTPUT_BITS(16)) fir (
        .clk, .rst, .s_tdata(arrived), .s_tvalid(arrived_valid), .m_tdata, .m_tvalid
    );
  end else begin : g_refused
    $error("RATIO must be 1 or a multiple of 5 up to 250");
  end
endmodule
