// Speed, flow and two pressures for pumpdaq, on an Arduino Uno or Nano.
//
//   D2      IR sensor, one pulse for each mark on the shaft
//   D3      pulse flow meter
//   A0, A1  inlet and outlet pressure, 0.5 to 4.5 V. Supply the sensors from the board's 5 V.
//           Put 100 kOhm from each pin to GND, so that a loose wire reads 0 V.
//
// Five times a second it prints:  Speed: 24.170 Hz, Flow: 45.000 Hz, A0: 2.512 V, A1: 1.203 V

const unsigned long PRINT_EVERY_MS = 200;
// An edge that follows a pulse this soon is only its bounce. That allows up to 2 kHz.
const unsigned long BOUNCE_US = 250;
// With no pulse for this long, the rate is 0. A cut wire looks the same.
const unsigned long STANDSTILL_US = 1000000;
const int ANALOG_SAMPLES = 64;

// A rate is timed from pulse to pulse, so it is fine even when there are few.
struct Pulses {
  volatile unsigned long count = 0;
  volatile unsigned long lastPulse = 0;
  volatile unsigned long lastEdge = 0;
  unsigned long usedCount = 0;
  unsigned long usedPulse = 0;
  bool isRunning = false;
  float rate = 0;

  void onEdge(bool isHigh) {
    unsigned long now = micros();
    if (isHigh && now - lastEdge >= BOUNCE_US) {
      count++;
      lastPulse = now;
    }
    lastEdge = now;
  }

  float hertz() {
    noInterrupts();
    unsigned long newCount = count;
    unsigned long newPulse = lastPulse;
    interrupts();
    if (newCount != usedCount) {
      if (isRunning) rate = 1e6 * (newCount - usedCount) / (newPulse - usedPulse);
      isRunning = true;
      usedCount = newCount;
      usedPulse = newPulse;
    } else if (micros() - usedPulse > STANDSTILL_US) {
      isRunning = false;
      rate = 0;
    }
    // After the first pulse the rate is no longer 0, but not yet known.
    return isRunning && rate == 0 ? NAN : rate;
  }
};

Pulses speed;
Pulses flow;
unsigned long lastPrint = 0;

void onSpeedEdge() { speed.onEdge(digitalRead(2)); }
void onFlowEdge() { flow.onEdge(digitalRead(3)); }

// The sensors' signal follows their supply, so a supply that is not quite 5 V cancels out.
float volts(int pin) {
  long sum = 0;
  for (int i = 0; i < ANALOG_SAMPLES; i++) sum += analogRead(pin);
  return (sum / float(ANALOG_SAMPLES) + 0.5) * 5.0 / 1024;
}

void show(const char *label, float value, const char *end) {
  Serial.print(label);
  Serial.print(value, 3);
  Serial.print(end);
}

void setup() {
  Serial.begin(115200);
  pinMode(2, INPUT_PULLUP);
  pinMode(3, INPUT_PULLUP);
  attachInterrupt(digitalPinToInterrupt(2), onSpeedEdge, CHANGE);
  attachInterrupt(digitalPinToInterrupt(3), onFlowEdge, CHANGE);
}

void loop() {
  if (millis() - lastPrint < PRINT_EVERY_MS) return;
  lastPrint = millis();
  float speedHz = speed.hertz();
  float flowHz = flow.hertz();
  // Until then, a shaft that turns slowly could still be taken for one at rest.
  static bool hasWaited = false;
  hasWaited = hasWaited || micros() > STANDSTILL_US;
  if (!hasWaited) return;
  show("Speed: ", speedHz, " Hz, ");
  show("Flow: ", flowHz, " Hz, ");
  show("A0: ", volts(A0), " V, ");
  show("A1: ", volts(A1), " V\r\n");
}
