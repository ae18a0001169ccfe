<?xml version="1.0"?>
<!-- Made up, to use each construct that is imported. -->
<opsa-mef>
  <define-fault-tree name="Plant">
    <label>Loss of feed</label>
    <define-gate name="Top">
      <or><gate name="Pumps"/><gate name="Control.Logic"/><gate name="Guarded"/></or>
    </define-gate>
    <define-gate name="Pumps">
      <atleast min="2"><basic-event name="P1"/><basic-event name="P2"/><basic-event name="P3"/></atleast>
    </define-gate>
    <define-gate name="Guarded">
      <and><house-event name="Summer"/><event name="V1"/><event name="V2"/><not><event name="Fan"/></not></and>
    </define-gate>
    <define-component name="Control" role="private">
      <define-gate name="Logic"><and><gate name="Pumps"/><basic-event name="Timer"/></and></define-gate>
      <define-gate name="Pumps"><xor><basic-event name="Relay"/><basic-event name="Fan"/></xor></define-gate>
    </define-component>
    <define-CCF-group name="Feed" model="alpha-factor">
      <members><basic-event name="P1"/><basic-event name="P2"/><basic-event name="P3"/></members>
      <distribution><float value="0.05"/></distribution>
      <factors>
        <factor level="1"><float value="0.9"/></factor>
        <factor level="2"><float value="0.07"/></factor>
        <factor level="3"><float value="0.03"/></factor>
      </factors>
    </define-CCF-group>
    <define-CCF-group name="Valves" model="beta-factor">
      <members><basic-event name="V1"/><basic-event name="V2"/></members>
      <distribution><float value="0.02"/></distribution>
      <factor level="2"><float value="0.1"/></factor>
    </define-CCF-group>
  </define-fault-tree>
  <model-data>
    <define-house-event name="Summer"><constant value="true"/></define-house-event>
    <define-parameter name="Wear"><mul><float value="1e-5"/><int value="2"/></mul></define-parameter>
    <define-basic-event name="Fan">
      <exponential><parameter name="Wear"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="Relay">
      <beta-deviate><float value="2"/><float value="48"/></beta-deviate>
    </define-basic-event>
    <define-basic-event name="Timer">
      <lognormal-deviate><float value="0.01"/><float value="3"/><float value="0.95"/></lognormal-deviate>
    </define-basic-event>
  </model-data>
</opsa-mef>
