// Does SDO with the npm package canopen over SLCAN on loopback, and prints the results.
// Usage: node canopen_client.js PORT
"use strict";

const net = require("node:net");
const { Device, DataType } = require("canopen");

const TIMEOUT_MS = 30000;

const socket = net.connect(Number(process.argv[2]), "127.0.0.1").setNoDelay(true);
const device = new Device({ id: 100 });

let pending = "";
socket.on("data", (bytes) => {
  const lines = (pending + bytes).split("\r");
  pending = lines.pop();
  for (const line of lines.filter((text) => text.startsWith("t"))) {
    device.receive({ id: parseInt(line.slice(1, 4), 16), data: Buffer.from(line.slice(5), "hex") });
  }
});
device.on("message", ({ id, data }) => {
  socket.write(`t${id.toString(16).padStart(3, "0")}${data.length}${data.toString("hex")}\r`);
});

function address(deviceId, index, subIndex, dataType) {
  return { deviceId, index, subIndex, dataType, timeout: TIMEOUT_MS };
}

async function main() {
  socket.write("O\r");
  device.eds.addSdoClientParameter(5, 0x605, 0x585);
  device.start();
  const height = address(5, 0x6009, 1, DataType.INTEGER16);
  await device.sdo.download({ ...height, data: -1234 });
  return {
    deviceType: await device.sdo.upload(address(5, 0x1000, 0, DataType.UNSIGNED32)),
    name: await device.sdo.upload(address(5, 0x1008, 0, DataType.VISIBLE_STRING)),
    height: await device.sdo.upload(height),
    abort: await device.sdo.upload(address(5, 0x2345, 0)).catch((error) => error.code),
  };
}

main().then((results) => {
  console.log(JSON.stringify(results));
  process.exit(0);
});
