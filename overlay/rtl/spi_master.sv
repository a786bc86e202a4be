// Write-only SPI master in mode 0, most significant bit first: one chip-select frame for each word of the stream.
// Chip select leads the first rising edge, trails the last falling edge and stays high for half a period or more.
module spi_master #(
    parameter int WIDTH = 16,
    parameter int HALF_PERIOD_CLOCKS = 16
) (
    input  logic             clk,
    input  logic             rst,
    input  logic [WIDTH-1:0] s_tdata,
    input  logic             s_tvalid,
    output logic             s_tready,  // low while a frame is under way
    output logic             spi_sclk,
    output logic             spi_mosi,
    output logic             spi_cs_n
);
  localparam int TIMER_BITS = $clog2(HALF_PERIOD_CLOCKS + 1);
  localparam int HALVES = 2 * WIDTH + 2;
  localparam int HALF_BITS = $clog2(HALVES + 1);

  logic [WIDTH-1:0] shifter;
  logic [TIMER_BITS-1:0] timer;
  logic [HALF_BITS-1:0] halves_left;

  assign s_tready = halves_left == 0;
  assign spi_mosi = shifter[WIDTH-1];

  always_ff @(posedge clk) begin
    if (s_tready) begin
      timer <= TIMER_BITS'(HALF_PERIOD_CLOCKS - 1);
      if (s_tvalid) begin
        shifter <= s_tdata;
        halves_left <= HALF_BITS'(HALVES);
        spi_cs_n <= 1'b0;
      end
    end else if (timer != 0) begin
      timer <= timer - 1'b1;
    end else begin
      timer <= TIMER_BITS'(HALF_PERIOD_CLOCKS - 1);
      halves_left <= halves_left - 1'b1;
      if (halves_left > 2) spi_sclk <= !spi_sclk;
      else spi_cs_n <= 1'b1;
      if (spi_sclk) shifter <= shifter << 1;
    end
    if (rst) begin
      shifter <= '0;
      halves_left <= '0;
      spi_sclk <= 1'b0;
      spi_cs_n <= 1'b1;
    end
  end
endmodule
