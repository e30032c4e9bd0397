/* Runs a sketch on simavr's ATmega328P, with pulses and voltages on its pins.
 *
 *   uno FLASH.bin SPEED_HZ FLOW_HZ A0_MV A1_MV PULSE_SECONDS SECONDS
 *
 * What the sketch prints goes to standard error. Each edge of the speed sensor bounces. */
#include <stdio.h>
#include <stdlib.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>

#define CLOCK 16000000
#define BOUNCE_FROM 40e-6
#define BOUNCE_TO 80e-6

static void print(avr_irq_t *irq, uint32_t letter, void *unused) { fputc(letter, stderr); }

static int level(double seconds, double hertz, int bounces) {
  long half_periods = seconds * hertz * 2;
  double since_edge = hertz ? seconds - half_periods / hertz / 2 : 1;
  int is_bouncing = bounces && since_edge > BOUNCE_FROM && since_edge < BOUNCE_TO;
  return (half_periods % 2) != is_bouncing;
}

int main(int count, char **argument) {
  avr_t *avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr->frequency = CLOCK;
  avr->vcc = avr->avcc = avr->aref = 5000;
  avr->codeend = fread(avr->flash, 1, avr->flashend, fopen(argument[1], "rb"));

  uint32_t no_flags = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), print, 0);
  avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), atoi(argument[4]));
  avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC1), atoi(argument[5]));

  avr_irq_t *pins[2];
  double hertz[2];
  for (int i = 0; i < 2; i++) {
    pins[i] = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), 2 + i);
    hertz[i] = atof(argument[2 + i]);
  }
  double pulse_seconds = atof(argument[6]);
  double end = atof(argument[7]);
  for (double now = 0; now < end; now = (double)avr->cycle / CLOCK) {
    for (int i = 0; i < 2 && now < pulse_seconds; i++) {
      int wanted = level(now, hertz[i], i == 0);
      if (wanted != pins[i]->value) avr_raise_irq(pins[i], wanted);
    }
    if (avr_run(avr) == cpu_Crashed) return 1;
  }
  return 0;
}
