"""DS18B20 thermometers, through the files of Linux's 1-Wire driver."""
