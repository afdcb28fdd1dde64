// What Home invites a newcomer to try. The call is invented; the message's terms are the PROMES paper's.

export const EXAMPLE_CALL =
  "buenas tardes soy lucia andrade me acaban de asaltar con un cuchillo en la avenida solano y se llevaron mi bolso";

export const EXAMPLE_MESSAGE = {
  from: "firefighters",
  to: ["healthcare", "police"],
  type: "resource-request",
  fields: { incident: "TA75", resources: "3 VSAV", place: "AC_PS_75", victims: "2 AE" },
};

export const knowsExampleAgencies = (agencies) =>
  [EXAMPLE_MESSAGE.from, ...EXAMPLE_MESSAGE.to].every((code) => agencies.some(({ name }) => name === code));
